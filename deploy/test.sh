#!/usr/bin/env bash
# Installs what the checks need, and runs them all. Arguments go to pytest.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
deploy/setup.sh dev
export PATH=$PWD/.venv/bin:$PATH
if command -v npm >/dev/null && [ ! -d examples/js-agent/node_modules ]; then
    (cd examples/js-agent && npm install --silent --no-audit --no-fund)
fi

ruff check .
ruff format --check .
mypy
lint-imports
# Compile the schedulers once, and not in every worker.
python -c 'from uav2x import load_scenario, warm_up; warm_up.warm_up(load_scenario(None, {"scheduler": "joint"}))'
# Many tests wait on real clocks, so there are more workers than two cores would suggest.
pytest --numprocesses 4 --dist worksteal "$@"
