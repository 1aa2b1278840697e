# shellcheck shell=bash
# Three Kafka brokers, each of them a controller too. Broker N (0 to 2) is the node `broker-N`, and is
# kafka.sh on PORT+4N. A topic has three replicas, and a write with acks=all needs two.
#
# BROKER_CONF adds lines to the settings of each. With ADVERTISED_PORT, broker N advertises
# ADVERTISED_PORT+N as kafka.sh describes; the brokers still reach each other directly.
# shellcheck source=tests/servers/nodes.bash
source "$SERVERS/nodes.bash"
# Not left to the nodes, which would wait for each other.
classpath kafka >/dev/null

start_broker() {
  local id=${1#broker-}
  local settings="node.id=$id
controller.quorum.voters=0@127.0.0.1:$((PORT + 1)),1@127.0.0.1:$((PORT + 5)),2@127.0.0.1:$((PORT + 9))
default.replication.factor=3
min.insync.replicas=2
offsets.topic.replication.factor=3
transaction.state.log.replication.factor=3
transaction.state.log.min.isr=2
log.cleaner.dedupe.buffer.size=8388608
${BROKER_CONF:-}"
  BROKER_CONF=$settings ADVERTISED_PORT=${ADVERTISED_PORT:+$((ADVERTISED_PORT + id))} \
    start_server "$1" kafka $((PORT + 4 * id))
}

for id in 0 1 2; do start_broker "broker-$id"; done
# A broker opens its port once the controller has admitted it.
for id in 0 1 2; do wait_until is_listening $((PORT + 4 * id)); done
run_with_restarts start_broker
