#!/usr/bin/env bash
# Uses a copy of dist/megviewer away from the checkout, offline: first its commands, then its window.
# Run ./run bundle first. It needs xvfb and xdotool, and imagemagick for a picture of the window:
#   packaging/check_bundle.sh [PICTURE.png]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
picture=${1:+$(realpath "$1")}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -a "$root/dist/megviewer" "$scratch/bundle"
"${PYTHON:-$root/.venv/bin/python}" - "$scratch/eeg_raw.fif" <<'PYTHON'
import sys

from megviewer.demos.clinical import routine_eeg

routine_eeg(["blinks"]).instance.save(sys.argv[1], verbose="error")
PYTHON
"$root/packaging/isolated.sh" xvfb-run -a -n 6 -s "-screen 0 1280x720x24" \
    "$root/packaging/use_bundle.sh" "$scratch/bundle/megviewer" "$scratch/eeg_raw.fif" "$picture"
