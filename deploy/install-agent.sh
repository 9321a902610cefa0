#!/usr/bin/env bash
# Installs uav2x-agent on a companion computer, with only the agent's dependencies.
#
#   sudo deploy/install-agent.sh     into /opt/uav2x, with a systemd service that is not yet enabled
#   deploy/install-agent.sh DIR      into DIR, and nothing else
set -euo pipefail
umask 022 # The service's own user must be able to read the install.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
prefix=${1:-/opt/uav2x}
if [[ $# -gt 1 || $prefix == -* ]]; then
    sed -n '2,5s/^# \?//p' "${BASH_SOURCE[0]}"
    [[ $prefix == -h || $prefix == --help ]] || exit 2
    exit 0
fi
if [[ $# -eq 0 && $(id -u) -ne 0 ]]; then
    echo "Installing into $prefix needs sudo. Or give a folder of your own." >&2
    exit 2
fi

# shellcheck source=deploy/find-python.sh
source "$root/deploy/find-python.sh"
python=$(find_python)
"$python" -m venv "$prefix"
"$prefix/bin/python" -m pip install --quiet --requirement "$root/deploy/agent-requirements.txt"
"$prefix/bin/python" -m pip install --quiet --no-deps --force-reinstall "$root"
# Without numpy the BS's command cannot work, so it should not be on offer.
[[ -d $(echo "$prefix"/lib/*/site-packages/numpy) ]] || rm -f "$prefix/bin/uav2x"
echo "Installed $prefix/bin/uav2x-agent"
[[ $# -eq 0 ]] || exit 0

id uav2x >/dev/null 2>&1 || useradd --system --no-create-home --shell /usr/sbin/nologin uav2x
install -d -m 750 -g uav2x /etc/uav2x
[[ -e /etc/uav2x/agent.toml ]] || install -m 640 -g uav2x "$root/deploy/agent.toml" /etc/uav2x/
install -m 644 "$root/deploy/systemd/uav2x-agent.service" /etc/systemd/system/
systemctl daemon-reload
cat <<'NEXT'
Next:
  1. sudo install -m 640 -g uav2x uav-1.key /etc/uav2x/
  2. Edit /etc/uav2x/agent.toml
  3. sudo /opt/uav2x/bin/uav2x-agent --config /etc/uav2x/agent.toml --check
  4. sudo systemctl enable --now uav2x-agent
docs/guides/field-guide.md has the wiring, the autopilot's settings and a checklist.
NEXT
