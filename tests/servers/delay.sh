# shellcheck shell=bash
# Forwards PORT to TARGET_PORT, and adds ROUND_TRIP_MS to each round trip, a connection's handshake
# included. Each direction of a connection may have 64 MiB under way, so the delay sets no low limit on
# the rate. TCP's own acknowledgements are not delayed: slow start and Nagle's algorithm cost less than
# on a real link. It prints a line for each connection.
need python3 python3
exec python3 "$SERVERS/delay.py" "$PORT" "${TARGET_PORT:?}" "${ROUND_TRIP_MS:?}"
