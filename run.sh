#!/bin/sh
# Runs wptmec from this checkout, and sets up a virtual environment on first use.
#
#   ./run.sh compare         or any other wptmec command; --help lists them
#   ./run.sh test [ARGS]     the tests; ARGS go to pytest
#
# WPTMEC_VENV names the environment's folder (default: .venv here). PYTHON names the Python to make it with.
set -eu

root=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
venv=${WPTMEC_VENV:-$root/.venv}
case $venv in /*) ;; *) venv=$PWD/$venv ;; esac
python=$venv/bin/python
unfinished=$venv/.wptmec-unfinished # there from our first step until the first install has succeeded

fail() {
    echo "error: $*" >&2
    exit 2
}

is_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

find_python() {
    if [ -n "${PYTHON:-}" ]; then
        is_recent "$PYTHON" || fail "PYTHON=$PYTHON is not Python 3.11 or later. Name another, or unset it."
        base=$PYTHON
        return
    fi
    for base in python3 python python3.14 python3.13 python3.12 python3.11; do
        if is_recent "$base"; then return; fi
    done
    fail "wptmec needs Python 3.11 or later. Install it, or name it with PYTHON=/path/to/python."
}

make_environment() {
    find_python
    echo "Making a virtual environment in $venv." >&2
    mkdir -p "$venv"
    : >"$unfinished"
    rm -rf "${venv:?}/bin" "${venv:?}/lib" # an interrupted pip can leave half a package that looks whole
    "$base" -m venv "$venv" >&2 ||
        fail "$base could not make it. On Debian and Ubuntu, install the package python3-venv."
}

# install NAME EXTRAS. Its stamp is written after pip has succeeded, and lapses when setup.cfg changes.
install() {
    stamp=$venv/.wptmec-$1
    wanted="$root $(cksum <"$root/setup.cfg")"
    if [ -x "$python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then return; fi
    if [ -e "$unfinished" ] || [ -z "$(ls -A "$venv" 2>/dev/null)" ]; then
        make_environment
    elif [ ! -e "$venv/pyvenv.cfg" ] || ! is_recent "$python"; then
        fail "$venv is not a virtual environment of Python 3.11 or later. Remove it, or set WPTMEC_VENV."
    fi
    echo "Installing wptmec$2 and what it needs. This takes a minute or two, once." >&2
    "$python" -m pip install --quiet --disable-pip-version-check --editable "$root$2" >&2 </dev/null ||
        fail "pip could not install. Check the network and the disk, then run this again."
    rm -f "$unfinished"
    echo "$wanted" >"$stamp"
}

if [ "${1:-}" = test ]; then
    shift
    install test '[test]'
    cd "$root"
    # Compile the solver once here, and not in both workers.
    "$python" -W ignore -c 'import wptmec; wptmec.compare(wptmec.load("paper"))'
    exec "$python" -m pytest --numprocesses 2 "$@"
fi
install run ''
exec "$python" -P -m wptmec "$@" # -P: files in the working directory must not hide libraries
