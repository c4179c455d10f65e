#!/usr/bin/env bash
# Builds the wheel, installs it in a new environment, and uses it from another folder.
# Run ./run lint first, which installs the build tool.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"$root/.venv/bin/python" -m build --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }
"$root/.venv/bin/python" -m venv env
env/bin/pip install --quiet dist/*.whl
export XDG_CONFIG_HOME=$scratch XDG_DATA_HOME=$scratch QT_QPA_PLATFORM=offscreen
env/bin/python -c 'import megviewer; megviewer.demo().export("demo_raw.fif")'
env/bin/megviewer clean demo_raw.fif -o clean_raw.fif --report report.html | grep 'ocular: component'
env/bin/python - <<'PYTHON'
from importlib.resources import files

from megviewer.gui.app import application
from megviewer.gui.shell.window import Window

assert "site-packages" in str(files("megviewer"))
assert (files("megviewer") / "py.typed").is_file()
assert not application().windowIcon().pixmap(32).isNull()
window = Window(ask_on_close=False)
window.show()
window.files.open("clean_raw.fif")
window.session.wait()
assert window.views.browser.channels.frame is not None
window.start_lesson("qca")
window.session.wait()
assert window.views.topographies.grid.pictures
window.close()
print("The wheel works.")
PYTHON
