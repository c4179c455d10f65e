"""Us and each peer on the same data. The window's cases need a display, such as Xvfb's."""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import warnings
from importlib import import_module

import megviewer
from benchmarks.timing import RECORDINGS

CASES = {
    "scrolling": ("scrolling", "filters"),
    "window": ("redrawing", "removals", "reviewing", "stalls"),
    "starting": ("launch", "opening"),
    "fits": ("evoked", "mains", "sobi", "qca", "embedded", "maps"),
    "ica": ("ica",),
    "night": ("against_picard", "night"),
    "long_recording": ("hour",),
    "trials": ("thresholds", "dragging"),
    "epoching": ("epoching",),
    "averaging": ("averaging",),
    "studies": ("groups",),
    "room": ("maxwell", "tspca"),
}


def main() -> None:
    homes = {name: module for module, names in CASES.items() for name in names}
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("recordings", help="the folder of real recordings")
    parser.add_argument("cases", nargs="*", help=f"some of {', '.join(homes)}; by default all")
    args = parser.parse_args()
    if unknown := set(args.cases) - homes.keys():
        parser.error(f"there is no case {', '.join(unknown)}")
    os.environ[RECORDINGS] = args.recordings
    compileall.compile_dir(megviewer.__path__[0], quiet=1)  # as pip has done for the peers
    if len(args.cases) == 1:
        warnings.simplefilter("ignore")
        for row in getattr(import_module(f"benchmarks.{homes[args.cases[0]]}"), args.cases[0])():
            print(row, flush=True)
        return
    print(
        "| work | ours | peer | ratio | target | agreement |\n|---|---|---|---|---|---|", flush=True
    )
    for name in args.cases or homes:  # a process each, so that none inherits another's memory
        subprocess.run([sys.executable, "-m", "benchmarks", args.recordings, name], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as settings:
        os.environ.update(
            XDG_CONFIG_HOME=settings,
            XDG_DATA_HOME=settings,
            MNE_LOGGING_LEVEL="error",
            QT_API="pyqt6",
            ORT_DISABLE_TELEMETRY="1",
        )
        main()
