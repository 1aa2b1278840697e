# What mysql.sh and mysql-defaults.sh share: a data folder, and the command that serves it.
installed=$(conda_package mysql-server 8.4.2)
# conda-forge's build defaults to utf8mb3, where Oracle's has utf8mb4.
mysqld=("$installed/bin/mysqld" --no-defaults --user="$(id -un)"
  --character-set-server=utf8mb4 --collation-server=utf8mb4_0900_ai_ci)

# Making a data folder takes far longer than copying one, so it is part of the installation.
make_empty_data() {
  [ -d "$1" ] && return
  rm -rf "$1.part"
  # Without auto.cnf, each copy makes up its own server UUID.
  "${mysqld[@]}" --datadir="$1.part" --initialize-insecure && rm "$1.part/auto.cnf" && mv "$1.part" "$1"
}

if [ ! -d data ]; then
  exclusively mysql make_empty_data "$installed/empty-data"
  attached cp -a "$installed/empty-data" data
fi

mysqld+=(--datadir="$PWD/data" --socket="$PWD/socket" --bind-address=127.0.0.1 --port="$PORT" --mysqlx=OFF)
[ ! -e server.pem ] || mysqld+=(--ssl-cert="$PWD/server.pem" --ssl-key="$PWD/server.key")
