# shellcheck shell=bash
# Two Pulsar clusters that replicate the namespace geo/shared to each other.
#
#   east  the four ports of pulsar.sh, from PORT
#   west  the same, from PORT+4
#
# BROKER_CONF adds lines to the settings of both.
# shellcheck source=tests/servers/nodes.bash
source "$SERVERS/nodes.bash"
need curl curl
declare -A ports=([east]=$PORT [west]=$((PORT + 4)))

# admin CLUSTER METHOD PATH [JSON]: succeeds too where what it makes is there from an earlier run.
admin() {
  local status
  status=$(attached curl --silent --noproxy '*' --max-time 30 --output /dev/null --write-out '%{http_code}' \
    --request "$2" ${4:+--json "$4"} "http://127.0.0.1:$((ports[$1] + 1))/admin/v2/$3")
  [[ $status = 2?? || $status = 409 ]]
}

start_cluster() {
  BROKER_CONF=clusterName=$1$'\n'${BROKER_CONF:-} start_server "$1" pulsar "${ports[$1]}"
}

for cluster in east west; do start_cluster $cluster; done
# They share no configuration store, so each is told everything.
for cluster in east west; do
  wait_until admin $cluster GET namespaces/public/default
  for peer in east west; do
    wait_until admin $cluster PUT clusters/$peer "{
      \"serviceUrl\": \"http://127.0.0.1:$((ports[$peer] + 1))\",
      \"brokerServiceUrl\": \"pulsar://127.0.0.1:${ports[$peer]}\"
    }"
  done
  wait_until admin $cluster PUT tenants/geo '{"allowedClusters": ["east", "west"]}'
  wait_until admin $cluster PUT namespaces/geo/shared '{"replication_clusters": ["east", "west"]}'
done
run_with_restarts start_cluster
