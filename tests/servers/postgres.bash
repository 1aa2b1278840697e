# What postgres.sh and pgbouncer.sh share.
# shellcheck disable=SC2034 # They use the variables.
need pg_ctlcluster postgresql
programs=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort --version-sort | tail -n 1)

# Both servers refuse to run as root, so DIR's parents must then be open to their own user.
unprivileged=()
if [ "$(id -u)" = 0 ]; then
  chown postgres: .
  # A change of user would otherwise clear the signal that a process gets when its parent ends.
  unprivileged=(setpriv --reuid=postgres --regid=postgres --init-groups --pdeathsig keep)
fi
