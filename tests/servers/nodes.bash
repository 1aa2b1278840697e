# What the set-ups of several processes share. Each process is a node, with a folder DIR/NODE that
# holds its data, its `log` and its `pid`. The kernel kills every node when the script ends.
declare -A node_ids

# start_node NODE COMMAND...: the command runs in the node's folder, and must not fork a daemon.
start_node() {
  mkdir -p "$1"
  # The check is for a script that ended before the signal was asked for.
  # shellcheck disable=SC2016
  env --chdir="$1" setpriv --pdeathsig KILL sh -c '[ "$PPID" = "$0" ] && exec "$@"' $$ "${@:2}" \
    >>"$1/log" 2>&1 &
  node_ids[$1]=$!
  echo $! >"$1/pid"
}

# start_server NODE NAME PORT: a node that NAME.sh runs, with the certificate that DIR holds.
start_server() {
  mkdir -p "$1"
  [ ! -e server.pem ] || cp server.pem server.key ca.pem "$1"
  start_node "$1" "$SERVERS/start" "$2" . "$3"
}

is_running() {
  kill -0 "${node_ids[$1]}" 2>/dev/null
}

fail_with_log() {
  echo "$1 has ended. The last of its log:" >&2
  tail -n 40 "$1/log" >&2
  exit 1
}

# wait_until COMMAND...: fails if a node ends before the set-up is ready. Later, tests kill nodes.
wait_until() {
  local node
  until "$@" >/dev/null 2>&1; do
    for node in "${!node_ids[@]}"; do
      [ -e ready ] || is_running "$node" || fail_with_log "$node"
    done
    sleep 0.1
  done
}

is_listening() {
  : <"/dev/tcp/127.0.0.1/$1"
}

# run_with_restarts STARTER: says that the set-up is ready. It then calls STARTER with each node whose
# name is written to the pipe DIR/restart, once that node has ended.
run_with_restarts() {
  local node requests
  [ -p restart ] || mkfifo restart
  # Open for writing too, so that it does not end with a writer.
  exec {requests}<>restart
  echo ready | tee ready
  while read -r -u "$requests" node; do
    wait "${node_ids[$node]:?no such node}" || true
    "$1" "$node"
  done
}
