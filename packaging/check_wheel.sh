#!/usr/bin/env bash
# Builds the wheel, installs it in a new environment, and uses it away from the checkout, offline.
# With a git+ URL as its argument, it installs that instead.
# Run ./run lint first, which installs the build tool, or name a Python that has it in PYTHON.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-$root/.venv/bin/python}
unset PYTHONPATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
if [ $# = 0 ]; then
    "$python" -m build --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }
    set -- dist/*.whl
fi
"$python" -m venv env
env/bin/pip install --quiet --disable-pip-version-check "$1"
"$root/packaging/isolated.sh" "$scratch/env/bin/python" "$root/packaging/check_installed.py"
