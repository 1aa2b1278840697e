# shellcheck shell=bash
# MySQL on PORT with the settings that it comes with, as the node `mysql`. Without a certificate in DIR
# it signs its own, under DIR/data/ca.pem. MYSQLD_OPTIONS adds options, with spaces between them.
#
# The password of `root` is `root`. The login has every right in the database `shop`, and may replicate.
# DIR/client is MySQL's own client.
#
# The server caches a password at its first use, and until FLUSH PRIVILEGES or a restart it then takes a
# simpler exchange. The script never uses the login, so a test meets the full one.
# shellcheck source=tests/servers/nodes.bash
source "$SERVERS/nodes.bash"
client=$(conda_package mysql-client 8.4.2)/bin/mysql
ln -sf "$client" client
# shellcheck source=tests/servers/mysql.bash
source "$SERVERS/mysql.bash"
read -ra options <<<"${MYSQLD_OPTIONS:-}"

# It runs at each start, and is kept from the binlog so that a restart adds nothing there.
cat >logins.sql <<SQL
SET sql_log_bin = OFF;
ALTER USER root@localhost IDENTIFIED BY 'root';
CREATE DATABASE IF NOT EXISTS shop;
CREATE USER IF NOT EXISTS '$LOGIN' IDENTIFIED BY '$PASSWORD';
GRANT ALL ON shop.* TO '$LOGIN';
GRANT RELOAD, REPLICATION CLIENT, REPLICATION SLAVE ON *.* TO '$LOGIN';
SQL

start_mysql() {
  start_node mysql "${mysqld[@]}" --init-file="$PWD/logins.sql" "${options[@]}"
}

answers() {
  MYSQL_PWD=root attached "$client" --no-defaults --host=127.0.0.1 --port="$PORT" --user=root \
    --execute='SELECT 1'
}

start_mysql
wait_until answers
run_with_restarts start_mysql
