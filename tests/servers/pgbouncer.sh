# shellcheck shell=bash
# PgBouncer in transaction mode on PORT, where TLS is optional, in front of postgres.sh on PORT+1. The
# nodes are `pgbouncer` and `postgres`.
#
# The login owns nothing, and can create only temporary tables. It may read and change the rows of the
# tables that the superuser makes. POOL_SIZE is the number of server connections for each role. It is 1
# unless set, so that what one client leaves in a session meets the next. POOLER_CONF adds lines to
# PgBouncer's settings.
# shellcheck source=tests/servers/nodes.bash
source "$SERVERS/nodes.bash"
# shellcheck source=tests/servers/postgres.bash
source "$SERVERS/postgres.bash"
need pgbouncer pgbouncer

# sql PORT: runs standard input as the superuser.
sql() {
  PGPASSWORD=postgres attached "$programs/psql" --no-psqlrc --quiet --set ON_ERROR_STOP=1 \
    --host 127.0.0.1 --port "$1" --username postgres
}

answers() {
  sql "$1" <<<'SELECT 1'
}

start_pgbouncer() {
  printf '"%s" "%s"\n' postgres postgres "$LOGIN" "$PASSWORD" >logins
  cat >pgbouncer.ini <<CONF
[databases]
* = host=127.0.0.1 port=$((PORT + 1))

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = $PORT
unix_socket_dir =
auth_type = scram-sha-256
auth_file = ../logins
admin_users = postgres
pool_mode = transaction
default_pool_size = ${POOL_SIZE:-1}
server_login_retry = 1
CONF
  [ ! -e server.pem ] || cat >>pgbouncer.ini <<CONF
client_tls_sslmode = allow
client_tls_cert_file = ../server.pem
client_tls_key_file = ../server.key
server_tls_sslmode = require
CONF
  echo "${POOLER_CONF:-}" >>pgbouncer.ini
  start_node pgbouncer "${unprivileged[@]}" pgbouncer ../pgbouncer.ini
}

start_postgres() {
  start_server postgres postgres $((PORT + 1))
}

restart_node() {
  "start_$1"
}

start_postgres
start_pgbouncer
wait_until answers $((PORT + 1))
sql $((PORT + 1)) <<SQL
SELECT to_regrole('"$LOGIN"') IS NULL AS is_new \gset
\if :is_new
CREATE ROLE "$LOGIN" LOGIN PASSWORD '$PASSWORD';
REVOKE CREATE ON SCHEMA public FROM PUBLIC;
ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO "$LOGIN";
ALTER DEFAULT PRIVILEGES GRANT USAGE ON SEQUENCES TO "$LOGIN";
\endif
SQL
wait_until answers "$PORT"
run_with_restarts restart_node
