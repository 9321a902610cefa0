#!/usr/bin/env bash
# Makes .venv in the checkout and installs uav2x into it, unless that is already done.
# Usage: deploy/setup.sh [EXTRAS]     for example: deploy/setup.sh cluster,gym
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
extras=${1:-}
venv=$root/.venv
stamp=$venv/installed-${extras:-base}

# The stamp is written last, so an install that was cut short is done again.
if cmp -s "$root/pyproject.toml" "$stamp" && "$venv/bin/python" -Pc 'import uav2x' 2>/dev/null; then
    exit 0
fi
# shellcheck source=deploy/find-python.sh
source "$root/deploy/find-python.sh"
python=$(find_python)
echo "Installing uav2x${extras:+ with $extras} into $venv. This takes a minute or two." >&2
"$python" -m venv "$venv"
"$venv/bin/python" -m pip install --quiet --editable "$root${extras:+[$extras]}" >&2
# pip does not compile an editable install, and a swarm starts dozens of interpreters.
(cd "$root" && "$venv/bin/python" -m compileall -q protocol radio_channel bs_controller uav_agent sitl uav2x)
cp "$root/pyproject.toml" "$stamp"
cp "$root/pyproject.toml" "$venv/installed-base"
echo "Installed. To get the uav2x command: source $venv/bin/activate" >&2
