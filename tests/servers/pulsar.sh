# shellcheck shell=bash
# A standalone Pulsar: the binary protocol on PORT, HTTP on PORT+1, and TLS on PORT+2. It is ready once
# /admin/v2/namespaces/public lists `default`. BROKER_CONF adds lines to its settings, and
# BROKER_CLASSES a folder to its class path.
#
# With ASK_TOKEN set it asks for a token. DIR/admin.token is then a superuser's, DIR/penstock-user.token
# is the login's, which starts with no rights, and DIR/token.key signs others.
#
# With ADVERTISED_PORT it also listens on PORT+3, and tells the clients that come in there that it is
# at ADVERTISED_PORT: put delay.sh between the two.
# shellcheck source=tests/servers/pulsar.bash
source "$SERVERS/pulsar.bash"

cat >broker.conf <<CONF
$(broker_settings "$PORT" "${ADVERTISED_PORT:-}")
${BROKER_CONF:-}
CONF

exec "${java[@]}" -Xmx1g -XX:MaxDirectMemorySize=1g -cp "$jars" \
  org.apache.pulsar.PulsarStandaloneStarter --config broker.conf --advertised-address 127.0.0.1 \
  --no-functions-worker --no-stream-storage --metadata-dir metadata --bookkeeper-dir bookie
