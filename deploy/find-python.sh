# shellcheck shell=bash
# Prints the first Python that is new enough and can make a virtual environment.
find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11; do
        if "$name" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "uav2x needs Python 3.11 or newer, with venv (on Debian: apt install python3-venv)." >&2
    return 1
}
