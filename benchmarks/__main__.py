"""Us and each peer on the same data: xvfb-run -s "-screen 0 1600x1000x24" python -m benchmarks"""

import os
import subprocess
import sys
import tempfile
import warnings
from importlib import import_module

CASES = {
    "window": ("scrolling", "redrawing", "removals", "stalls", "launch"),
    "reading": ("filters",),
    "fits": ("evoked", "mains", "sobi", "fastica", "qca", "embedded", "maps"),
    "long_recording": ("hour",),
}


def main(wanted: list[str]) -> None:
    homes = {name: module for module, names in CASES.items() for name in names}
    if len(wanted) == 1:
        warnings.simplefilter("ignore")
        for row in getattr(import_module(f"benchmarks.{homes[wanted[0]]}"), wanted[0])():
            print(row, flush=True)
        return
    print(
        "| work | ours | peer | ratio | target | agreement |\n|---|---|---|---|---|---|", flush=True
    )
    for name in wanted or homes:  # a process each, so that none inherits another's memory
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as settings:
        os.environ.update(
            XDG_CONFIG_HOME=settings,
            XDG_DATA_HOME=settings,
            MNE_LOGGING_LEVEL="error",
            QT_API="pyqt6",
        )
        main(sys.argv[1:])
