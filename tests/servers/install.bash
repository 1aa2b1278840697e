# What the scripts in this folder use to install things. They set SERVERS to the folder first.
# `install` finds the calls of `need` and `conda_package` by their text, so give them plain words.
if [ -n "${SERVERS_FORBIDDEN:-}" ]; then
  echo "This test uses tests/servers, so add it to \`with_servers\` in tests/run." >&2
  exit 1
fi

# Debian puts servers where only root's PATH looks.
PATH+=:/usr/sbin
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/penstock-test-servers
mkdir -p "$CACHE"

# exclusively NAME COMMAND...: tests start servers side by side, and must not install side by side.
exclusively() {
  (
    flock 9
    "${@:2}" >&2
  ) 9>"$CACHE/$1.lock"
}

apt_install() {
  local root=()
  [ "$(id -u)" = 0 ] || root=(sudo --non-interactive)
  if ! { "${root[@]}" apt-get update -q &&
    "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qy \
      --no-install-recommends "$@"; }; then
    echo "The tests need these packages; install them and try again: $*"
    return 1
  fi
}

# need PROGRAM PACKAGE...: installs Debian's packages unless the program is there.
need() {
  command -v "$1" >/dev/null || exclusively apt apt_install "${@:2}"
}

create_environment() {
  [ -e "$1/ready" ] && return
  if ! command -v micromamba >/dev/null; then
    echo "The tests need $2 from conda-forge; install micromamba and try again."
    return 1
  fi
  rm -rf "$1"
  micromamba create --quiet --yes --root-prefix "$CACHE/conda" --prefix "$1" \
    --override-channels --channel conda-forge "$2" && touch "$1/ready"
}

# conda_package NAME VERSION: prints where a program that Debian lacks is installed.
conda_package() {
  exclusively conda create_environment "$CACHE/$1-$2" "$1=$2" && echo "$CACHE/$1-$2"
}

fetch_jars() {
  [ -d "$2" ] && return
  rm -rf "$2.part"
  MAVEN_OPTS="-XX:TieredStopAtLevel=1 ${MAVEN_OPTS:-}" \
    mvn --batch-mode --quiet --global-settings "$SERVERS/java/settings.xml" --file "$1" \
    dependency:copy-dependencies -DoutputDirectory="$2.part" -DincludeScope=runtime \
    -Dmdep.prependGroupId=true &&
    mv "$2.part" "$2"
}

# classpath NAME: prints the class path of java/NAME.pom, fetching it once for each version of that.
classpath() {
  local pom=$SERVERS/java/$1.pom jars
  jars=$CACHE/$1-$(sha256sum <"$pom" | cut -c-12)
  need javac default-jdk-headless || return
  if [ ! -d "$jars" ]; then
    need mvn maven || return
    exclusively maven fetch_jars "$pom" "$jars" || return
  fi
  echo "$jars/*"
}
