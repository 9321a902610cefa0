#!/usr/bin/env bash
# Makes .venv in the checkout and installs uav2x into it, unless that is already done.
# Usage: deploy/setup.sh [EXTRAS]     for example: deploy/setup.sh cluster,gym
# It installs with uv, which is several times quicker, and with pip if that fails. Of pip's settings
# uv gets only the index, so set INSTALLER=pip if the others matter.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
extras=${1:-}
venv=$root/.venv
stamp=$venv/installed-${extras:-base}

# The stamp is written last, so an install that was cut short is done again.
wanted=$(cat "$root/pyproject.toml" "$root/uav2x_common/release.py")
if [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && "$venv/bin/python" -Pc 'import uav2x' 2>/dev/null; then
    exit 0
fi
# shellcheck source=deploy/find-python.sh
source "$root/deploy/find-python.sh"
python=$(find_python)
echo "Installing uav2x${extras:+ with $extras} into $venv. This takes up to a minute." >&2
"$python" -m venv --without-pip "$venv"
pip=("$python" -m pip --python "$venv/bin/python")
if ! "$python" -c 'import pip, sys; sys.exit(int(pip.__version__.split(".")[0]) < 23)' 2>/dev/null; then
    "$venv/bin/python" -m ensurepip >/dev/null
    pip=("$venv/bin/python" -m pip)
fi
packages=(--quiet pip --editable "$root${extras:+[$extras]}")

install_with_uv() {
    local index
    index=${PIP_INDEX_URL:-$("$python" -m pip config get global.index-url 2>/dev/null || true)}
    "${pip[@]}" install --quiet --no-compile uv &&
        "$venv/bin/uv" pip install --python "$venv/bin/python" ${index:+--default-index "$index"} "${packages[@]}"
}
if [[ ${INSTALLER:-uv} != uv ]] || ! install_with_uv >&2; then
    echo "Installing with pip instead of uv." >&2
    "${pip[@]}" install --no-compile "${packages[@]}" >&2
fi

# Only what a run imports is compiled, and now, or each of a swarm's interpreters would do it.
unset PYTHONDONTWRITEBYTECODE
"$venv/bin/python" -Pc 'import uav_agent.cli, uav2x.launch.vehicles, uav2x.cli, uav2x.api
import uav2x.terminal.progress, bs_controller.network.zmq_network' &
"$venv/bin/python" -Pc 'import uav2x.launch.warm_up as w; w.warm_up(w.load_scenario())'
wait $!
echo "$wanted" >"$stamp"
echo "$wanted" >"$venv/installed-base"
echo "Installed. To get the uav2x command: source $venv/bin/activate" >&2
