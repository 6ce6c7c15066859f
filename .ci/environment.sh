# Sourced by ./run, ./run-tests and .ci/run.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

# prepare_environment NAME REQUIREMENT: installs into .venv, unless that was done for this setup.cfg.
prepare_environment() {
    local stamp=$venv/installed-for-$1 python=${PYTHON:-python3}
    cmp -s "$root/setup.cfg" "$stamp" && return
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "nlsgrowth needs Python 3.11 or later. Set PYTHON to one." >&2
        exit 1
    fi
    echo "Setting up $venv ..." >&2
    [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv"
    (cd "$root" && "$venv/bin/pip" install --quiet --disable-pip-version-check --editable "$2") >&2
    cp "$root/setup.cfg" "$stamp"
}
