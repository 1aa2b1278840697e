# shellcheck shell=bash
# Kafka on PORT, and also PORT+1. On PORT+2 it asks for TLS and a login by PLAIN or SCRAM.
#
# With ADVERTISED_PORT it also listens on PORT+3, and tells the clients that come in there that it is
# at ADVERTISED_PORT: put delay.sh between the two. BROKER_CONF adds lines to its settings.
jars=$(classpath kafka)

listeners=PLAINTEXT://127.0.0.1:$PORT,CONTROLLER://127.0.0.1:$((PORT + 1))
if [ -e server.pem ]; then
  listeners+=,SASL_SSL://127.0.0.1:$((PORT + 2))
  cat server.key server.pem >store.pem
fi
advertised=$listeners
if [ -n "${ADVERTISED_PORT:-}" ]; then
  listeners+=,FORWARDED://127.0.0.1:$((PORT + 3))
  advertised+=,FORWARDED://127.0.0.1:$ADVERTISED_PORT
fi
modules=org.apache.kafka.common.security
cat >server.properties <<CONF
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:$((PORT + 1))
controller.listener.names=CONTROLLER
listeners=$listeners
advertised.listeners=$advertised
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,FORWARDED:PLAINTEXT
listener.name.sasl_ssl.ssl.keystore.type=PEM
listener.name.sasl_ssl.ssl.keystore.location=store.pem
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
listener.name.sasl_ssl.plain.sasl.jaas.config=$modules.plain.PlainLoginModule required user_$LOGIN="$PASSWORD";
listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=$modules.scram.ScramLoginModule required;
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=$modules.scram.ScramLoginModule required;
log.dirs=data
num.partitions=3
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=4000
${BROKER_CONF:-}
CONF

[ -d data ] || attached java -cp "$jars" kafka.tools.StorageTool format --config server.properties \
  --cluster-id cGVuc3RvY2stdGVzdHMhIQ --add-scram "SCRAM-SHA-256=[name=$LOGIN,password=$PASSWORD]" \
  --add-scram "SCRAM-SHA-512=[name=$LOGIN,password=$PASSWORD]" >&2
exec java -Xmx512m -cp "$jars" kafka.Kafka server.properties
