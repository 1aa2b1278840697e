# How tests/run times its steps, and runs some in the background.
logs=$(mktemp -d)
declare -A job_ids

# step NAME COMMAND...
step() {
  local started=$SECONDS status=0 verdict=ok
  echo "== [${SECONDS}s] $1" >&2
  "${@:2}" || { status=$? verdict=FAILED; }
  printf '%-6s %5ds  %s\n' "$verdict" $((SECONDS - started)) "$1" | tee -a "$logs/times" >&2
  return "$status"
}

# start_job JOB: calls that function in the background. Its output is held back until `finish_job`.
start_job() {
  # In a process group of its own, so that all of it can be ended.
  set -m
  "$1" >"$logs/$1" 2>&1 </dev/null &
  set +m
  job_ids[$1]=$!
}

finish_job() {
  local status=0
  echo "== [${SECONDS}s] waiting for the background job $1" >&2
  wait "${job_ids[$1]}" || status=$?
  unset "job_ids[$1]"
  cat "$logs/$1"
  return "$status"
}

summarize() {
  local status=$? job verdict=FAILED
  for job in "${!job_ids[@]}"; do
    # An interrupted apt would have to be repaired by hand.
    if [ "$job" = install_servers ]; then
      finish_job "$job" >/dev/null || true
    else
      kill -- "-${job_ids[$job]}" 2>/dev/null || true
    fi
  done
  [ "$status" != 0 ] || verdict="all passed"
  echo "== The steps, of which those in the background overlap the others:" >&2
  cat "$logs/times" >&2
  rm -rf "$logs"
  echo "== [${SECONDS}s] $verdict" >&2
}
trap summarize EXIT
trap 'exit 130' INT TERM
