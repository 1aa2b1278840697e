# shellcheck shell=bash
# Two Pulsar brokers behind Pulsar's proxy, over one ZooKeeper and one bookie.
#
#   proxy      the binary protocol on PORT and HTTP on PORT+1; both with TLS on PORT+2 and PORT+3
#   broker-N   (0 or 1) the four ports of pulsar.sh, from PORT+4+4N
#   zookeeper  PORT+12
#   bookie     a port that the kernel chooses
#
# The proxy finds the brokers in ZooKeeper, and reaches them without TLS. A broker that is killed keeps
# its topics until its session there ends, in 10 seconds, and a restart waits for that.
#
# PROXY_CONF adds lines to the proxy's settings. The brokers take the variables of pulsar.sh, and broker
# N advertises ADVERTISED_PORT+N. With ASK_TOKEN, the login may only produce and consume in public/default.
# shellcheck source=tests/servers/nodes.bash
source "$SERVERS/nodes.bash"
# shellcheck source=tests/servers/pulsar.bash
source "$SERVERS/pulsar.bash"
need curl curl
proxy_jars=$(classpath pulsar-proxy)
# Verifying classes is a large part of the time that five JVMs take to start.
java+=(-Xmx512m -XX:MaxDirectMemorySize=512m -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote)

broker_ports=($((PORT + 4)) $((PORT + 8)))
zookeeper_port=$((PORT + 12))
store=zk:127.0.0.1:$zookeeper_port

# registration TEXT: prints `present` if a live session holds a path with the text, and else `absent`.
registration() {
  local socket sessions
  exec {socket}<>"/dev/tcp/127.0.0.1/$zookeeper_port" || return
  printf dump >&"$socket"
  read -r -d '' -t 5 -u "$socket" sessions
  [[ $sessions = *'Sessions with Ephemerals'* ]] || return
  if [[ $sessions = *"$1"* ]]; then echo present; else echo absent; fi
}

is_registered() { [ "$(registration "$1")" = present ]; }
is_unregistered() { [ "$(registration "$1")" = absent ]; }

# admin PORT METHOD PATH [JSON]: succeeds too where what it makes is there from an earlier run.
admin() {
  local status
  is_listening "$1" || return
  status=$(attached curl --silent --noproxy '*' --max-time 30 --output /dev/null --write-out '%{http_code}' \
    ${ASK_TOKEN:+--oauth2-bearer "$(<admin.token)"} --request "$2" ${4:+--json "$4"} \
    "http://127.0.0.1:$1/admin/v2/$3")
  [[ $status = 2?? || $status = 409 ]]
}

store_settings() {
  cat <<CONF
metadataStoreUrl=$store
configurationMetadataStoreUrl=$store
metadataStoreSessionTimeoutMillis=10000
CONF
}

start_zookeeper() {
  cat >zookeeper.conf <<CONF
dataDir=data
clientPortAddress=127.0.0.1
clientPort=$zookeeper_port
tickTime=1000
forceSync=no
admin.enableServer=false
4lw.commands.whitelist=dump
CONF
  start_node zookeeper "${java[@]}" -cp "$jars" org.apache.zookeeper.server.ZooKeeperServerMain \
    ../zookeeper.conf
}

start_bookie() {
  broker_settings "${broker_ports[0]}" '' >bookie.conf
  wait_until is_unregistered /ledgers/available/
  start_node bookie "${java[@]}" -cp "$jars" org.apache.pulsar.PulsarStandaloneStarter \
    --config ../bookie.conf --no-broker --no-functions-worker --no-stream-storage \
    --advertised-address 127.0.0.1 --metadata-url "$store" --bookkeeper-dir data
}

start_broker() {
  local id=${1#broker-}
  local first=${broker_ports[id]}
  cat >"$1.conf" <<CONF
$(broker_settings "$first" "${ADVERTISED_PORT:+$((ADVERTISED_PORT + id))}")
$(store_settings)
bookkeeperMetadataServiceUri=metadata-store:$store
${BROKER_CONF:-}
CONF
  wait_until is_unregistered "/loadbalance/brokers/127.0.0.1:$((first + 1))"
  start_node "$1" "${java[@]}" -cp "$jars" org.apache.pulsar.PulsarBrokerStarter --broker-conf "../$1.conf"
}

start_proxy() {
  {
    common_settings proxy
    store_settings
    cat <<CONF
servicePort=$PORT
webServicePort=$((PORT + 1))
brokerProxyAllowedHostNames=127.0.0.1
brokerProxyAllowedIPAddresses=127.0.0.1
brokerProxyAllowedTargetPorts=${broker_ports[0]},${broker_ports[1]}
forwardAuthorizationCredentials=true
CONF
    [ ! -e server.pem ] || printf '%s\n' "servicePortTls=$((PORT + 2))" "webServicePortTls=$((PORT + 3))"
    echo "${PROXY_CONF:-}"
  } >proxy.conf
  start_node proxy "${java[@]}" -cp "$proxy_jars" org.apache.pulsar.proxy.server.ProxyServiceStarter \
    --config ../proxy.conf
}

restart_node() {
  case $1 in
    broker-?) start_broker "$1" ;;
    *) "start_$1" ;;
  esac
}

start_zookeeper
start_bookie
start_proxy
wait_until is_registered /ledgers/available/
start_broker broker-0
start_broker broker-1
for first in "${broker_ports[@]}"; do wait_until admin $((first + 1)) GET brokers/ready; done

web=$((broker_ports[0] + 1))
wait_until admin $web PUT clusters/standalone \
  "{\"serviceUrl\": \"http://127.0.0.1:$((PORT + 1))\", \"brokerServiceUrl\": \"pulsar://127.0.0.1:$PORT\"}"
wait_until admin $web PUT tenants/public '{"allowedClusters": ["standalone"]}'
wait_until admin $web PUT namespaces/public/default '{"replication_clusters": ["standalone"]}'
[ -z "${ASK_TOKEN:-}" ] ||
  wait_until admin $web POST "namespaces/public/default/permissions/$LOGIN" '["produce", "consume"]'
wait_until admin $((PORT + 1)) GET namespaces/public/default
run_with_restarts restart_node
