#!/bin/sh
# Get what pip cannot: `ngspice` (the shared library) or `browser` (for the tests of the report).
# Failing is no error here: fitkit and the tests say what is missing.
set -u

has_ngspice() {
    .venv/bin/python -c '
import runpy, sys
sys.exit(not runpy.run_path("fitkit/engines/ngspice/library.py")["find_library"]())'
}

install() {
    echo "Installing $1"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Without root: download with package lists of our own, and unpack where fitkit looks.
unpack_ngspice() (
    echo "Unpacking libngspice0 into .venv/ngspice"
    target=$PWD/.venv/ngspice
    work=$(mktemp -d) && trap 'rm -rf "$work"' EXIT && cd "$work" || exit
    mkdir -p lists/partial cache/archives/partial
    set -- -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache"
    apt-get "$@" update 2>/dev/null
    apt-get "$@" download libngspice0 libgomp1 || exit
    for package in ./*.deb; do dpkg-deb -x "$package" "$target"; done
)

is_root() { [ "$(id -u)" = 0 ]; }
has_apt() { command -v apt-get >/dev/null; }

case $1 in
ngspice)
    has_ngspice && exit
    if has_apt; then
        { is_root && install libngspice0; } || unpack_ngspice
    fi
    has_ngspice || echo "The ngspice library is missing; the README says how to install it." >&2
    ;;
browser)
    command -v chromium >/dev/null || { has_apt && is_root && install chromium fonts-dejavu-core; }
    ;;
esac
exit 0
