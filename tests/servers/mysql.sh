# shellcheck shell=bash
# MySQL on PORT, with a full row binlog. `root` needs no password.
need mariadb mariadb-client
# shellcheck source=tests/servers/mysql.bash
source "$SERVERS/mysql.bash"

exec "${mysqld[@]}" --performance-schema=OFF --server-id=1 --log-bin=log --binlog-row-metadata=FULL
