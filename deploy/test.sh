#!/usr/bin/env bash
# Installs what the checks need, and runs them all. Arguments go to pytest.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
unset PYTHONDONTWRITEBYTECODE  # The libraries are compiled as they are first imported.
deploy/setup.sh dev
export PATH=$PWD/.venv/bin:$PATH
if command -v npm >/dev/null && [ ! -d examples/js-agent/node_modules ]; then
    (cd examples/js-agent && npm install --silent --no-audit --no-fund)
fi

ruff check .
ruff format --check .
# Compile the schedulers once, beside the type check, and not in every worker.
python -c 'from uav2x import load_scenario
from uav2x.launch.warm_up import warm_up
warm_up(load_scenario(None, {"scheduler": "joint"}))' &
mypy
lint-imports
wait $!
# Many tests wait on real clocks, so there are more workers than two cores would suggest. Idle
# BLAS threads spin, and would take those cores.
OPENBLAS_NUM_THREADS=1 pytest --numprocesses 4 --dist worksteal "$@"
