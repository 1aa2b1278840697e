# What pulsar.sh and pulsar-cluster.sh share.
# shellcheck disable=SC2034 # They use the variables.
jars=$(classpath pulsar)${BROKER_CLASSES:+:$BROKER_CLASSES}
java=(java "@$SERVERS/java/pulsar.options")

base64url() {
  basenc --base64url --wrap=0 | tr -d =
}

# print_token ROLE
print_token() {
  local claims
  claims=$(printf '{"alg":"HS256"}' | base64url).$(printf '{"sub":"%s"}' "$1" | base64url)
  printf %s "$claims.$(printf %s "$claims" | openssl dgst -sha256 -binary -hmac "$(<token.key)" | base64url)"
}

if [ -n "${ASK_TOKEN:-}" ]; then
  need openssl openssl
  printf %s 'a key for the tests, of 32 bytes' >token.key
  for role in admin proxy "$LOGIN"; do print_token "$role" >"$role.token"; done
fi

# common_settings ROLE: what a broker and a proxy take alike. ROLE is the one that it logs in with.
common_settings() {
  cat <<CONF
clusterName=standalone
bindAddress=127.0.0.1
advertisedAddress=127.0.0.1
CONF
  [ ! -e server.pem ] || cat <<CONF
tlsCertificateFilePath=$PWD/server.pem
tlsKeyFilePath=$PWD/server.key
tlsTrustCertsFilePath=$PWD/ca.pem
CONF
  [ -z "${ASK_TOKEN:-}" ] || cat <<CONF
authenticationEnabled=true
authenticationProviders=org.apache.pulsar.broker.authentication.AuthenticationProviderToken
tokenSecretKey=file://$PWD/token.key
brokerClientAuthenticationPlugin=org.apache.pulsar.client.impl.auth.AuthenticationToken
brokerClientAuthenticationParameters=file://$PWD/$1.token
CONF
}

# broker_settings PORT ADVERTISED_PORT: the second may be empty.
broker_settings() {
  common_settings admin
  cat <<CONF
brokerServicePort=$1
webServicePort=$(($1 + 1))
brokerDeduplicationEnabled=true
managedLedgerDefaultEnsembleSize=1
managedLedgerDefaultWriteQuorum=1
managedLedgerDefaultAckQuorum=1
allowLoopback=true
listeningInterface=lo
nettyMaxFrameSizeBytes=5253120
diskUsageThreshold=0.999
diskUsageWarnThreshold=0.999
CONF
  local direct=direct:pulsar://127.0.0.1:$1
  if [ -e server.pem ]; then
    echo "brokerServicePortTls=$(($1 + 2))"
    direct+=,direct:pulsar+ssl://127.0.0.1:$(($1 + 2))
  fi
  [ -z "$2" ] || cat <<CONF
advertisedListeners=$direct,forwarded:pulsar://127.0.0.1:$2
internalListenerName=direct
bindAddresses=forwarded:pulsar://127.0.0.1:$(($1 + 3))
CONF
  [ -z "${ASK_TOKEN:-}" ] || cat <<CONF
authorizationEnabled=true
authenticateOriginalAuthData=true
superUserRoles=admin,proxy
proxyRoles=proxy
CONF
}
