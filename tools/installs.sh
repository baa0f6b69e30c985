#!/bin/sh
# Install fitkit in other ways than the editable one, and run it from outside the checkout:
#   lowest  with the lowest version of each dependency that pyproject.toml allows
#   wheel   the wheel that is built from the source distribution
#   git     the last commit, as `pip install git+...` gets it
set -eu
root=$PWD
uv=$root/.venv/bin/uv
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
export OPENBLAS_NUM_THREADS=1

# uv does not read pip's settings, such as a mirror.
setting() { "$root/.venv/bin/python" -m pip config get "global.$1" 2>/dev/null || true; }
index=${PIP_INDEX_URL:-$(setting index-url)}
[ -z "$index" ] || export UV_DEFAULT_INDEX="${UV_DEFAULT_INDEX:-$index}"
certificates=${PIP_CERT:-$(setting cert)}
[ -z "$certificates" ] || export SSL_CERT_FILE="${SSL_CERT_FILE:-$certificates}"

"$uv" venv --quiet --python "$root/.venv/bin/python" "$work/venv"
bin=$work/venv/bin
install() { "$uv" pip install --quiet --python "$bin/python" "$@"; }

case $1 in
lowest)
    "$uv" pip compile --quiet --python "$bin/python" --resolution lowest-direct pyproject.toml \
        -o "$work/lowest.txt"
    install -r "$work/lowest.txt" . pytest hypothesis psutil
    ;;
wheel)
    "$uv" build --quiet --out-dir "$work/dist" .
    install --constraint requirements.lock "$work"/dist/*.whl
    ;;
git)
    install --constraint requirements.lock "fitkit @ git+file://$root@$(git rev-parse HEAD)"
    ;;
esac

cd "$work"
"$bin/fitkit" doctor
"$bin/fitkit" fit --help >/dev/null
if [ "$1" = git ]; then # it is built as the wheel is, so only its files are in doubt
    cd "$root"
    git ls-tree -r --name-only HEAD fitkit | while read -r file; do
        ls "$work"/venv/lib/*/site-packages/"$file" >/dev/null
    done
    exit
fi
"$bin/fitkit" demo zero-gm -o demo
if [ "$1" = lowest ]; then # a test or two for each dependency; those may warn of each other
    cp -r "$root/tests" "$root/tools" "$root/pyproject.toml" .
    "$bin/pytest" -q -W ignore::DeprecationWarning -W ignore::PendingDeprecationWarning \
        tests/workflow/test_storage.py tests/report/test_schematic.py tests/report/test_figures.py \
        tests/measurement/test_deembedding_methods.py tests/core/test_compiling.py
fi
