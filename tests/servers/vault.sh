# shellcheck shell=bash
# Vault in development mode: HTTP on PORT, and also PORT+1. The root token is `root`, `secret/` is
# KV version 2, and nothing is kept. It is ready once that token can read /v1/secret/config.
# With SERVE_TLS set it serves HTTPS, and writes its CA to DIR/vault-ca.pem. With AGENT_CONFIG
# or PROXY_CONFIG naming a file, it runs as the agent or the proxy instead.
vault=$(conda_package vault 2.0.1)/bin/vault

[ -z "${AGENT_CONFIG:-}" ] || exec "$vault" agent -config="$AGENT_CONFIG"
[ -z "${PROXY_CONFIG:-}" ] || exec "$vault" proxy -config="$PROXY_CONFIG"

tls=()
[ -z "${SERVE_TLS:-}" ] || tls=(-dev-tls -dev-tls-cert-dir="$PWD")
exec "$vault" server -dev "${tls[@]}" -dev-listen-address="127.0.0.1:$PORT" \
  -dev-root-token-id=root -dev-no-store-token
