#!/usr/bin/env bash
# Sets itself up on first use, and then flies a swarm. The arguments are those of `uav2x run`.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
"$root/deploy/setup.sh"
exec "$root/.venv/bin/python" -P -m uav2x run "$@"
