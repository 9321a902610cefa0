#!/usr/bin/env bash
# Flies a swarm across hosts: the BS here, and the vehicles and agents on the others.
#
#   deploy/hosts.sh ADDRESS HOST... [-- ARGS]
#
# ADDRESS is this machine's, as the hosts see it. ARGS are those of `uav2x run`. Each HOST needs ssh
# access and the same uav2x, with the `cluster` extra. Dask runs over TLS, and the BS with new keys.
#
#   UAV2X_DASK   the `dask` command on the hosts (default: this checkout's, at the same path)
#   UAV2X_SSH    how to reach a host (default: ssh)
#   UAV2X_BIN    the folder that holds `uav2x` and `dask` here (default: the checkout sets itself up)
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
if [[ $# -lt 2 || $1 == -* || $2 == -* ]]; then
    sed -n '2,11s/^# \?//p' "${BASH_SOURCE[0]}"
    [[ ${1:-} == -h || ${1:-} == --help ]] || exit 2
    exit 0
fi
address=$1
shift
hosts=()
while [[ $# -gt 0 && $1 != -- ]]; do
    hosts+=("$1")
    shift
done
[[ $# -eq 0 ]] || shift

bin=${UAV2X_BIN:-$root/.venv/bin}
[[ -n ${UAV2X_BIN:-} ]] || "$root/deploy/setup.sh" cluster
scratch=$(mktemp -d)
trap 'jobs -p | xargs -r kill 2>/dev/null; wait; rm -rf "$scratch"' EXIT

# Whoever reaches a Dask port can run code there, so every party must show this certificate.
pem=$scratch/cluster.pem
openssl req -x509 -newkey rsa:2048 -nodes -days 7 -subj /CN=uav2x -keyout "$pem" -out "$pem.crt" 2>/dev/null
cat "$pem.crt" >>"$pem"
"$bin/uav2x" keys "$scratch/keys" 1-250 >/dev/null
"$bin/dask" scheduler --protocol tls --host "$address" --port 0 --no-dashboard \
    --dashboard-address 127.0.0.1:0 --tls-ca-file "$pem" --tls-cert "$pem" \
    --scheduler-file "$scratch/scheduler.json" 2>"$scratch/scheduler.log" &
until cluster=$(grep -so 'tls://[^"]*' "$scratch/scheduler.json"); do
    kill -0 $! 2>/dev/null || { tail -n 3 "$scratch/scheduler.log" >&2; exit 1; }
    sleep 0.2
done

# The certificate goes over ssh's standard input, and is removed when the worker ends.
worker="pem=\$(mktemp) && cat >\"\$pem\" && $(printf %q "${UAV2X_DASK:-$bin/dask}") worker $cluster \
--protocol tls --tls-ca-file \"\$pem\" --tls-cert \"\$pem\" --nthreads 1 --no-nanny --no-dashboard \
--dashboard-address 127.0.0.1:0 --death-timeout 20; rm -f \"\$pem\""
for host in "${hosts[@]}"; do
    "${UAV2X_SSH:-ssh}" "$host" "$worker" <"$pem" >>"$scratch/workers.log" 2>&1 &
done

export DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$pem DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT=$pem
"$bin/python" -c 'import sys, distributed
distributed.Client(sys.argv[1]).wait_for_workers(int(sys.argv[2]), timeout=60)' \
    "$cluster" "${#hosts[@]}" 2>/dev/null || {
    echo "Not every host started a worker. They said:" >&2
    tail -n 20 "$scratch/workers.log" >&2
    exit 1
}
"$bin/uav2x" run --cluster "$cluster" --listen "tcp://$address:*" --keys "$scratch/keys" "$@"
