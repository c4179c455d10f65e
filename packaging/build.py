"""Builds the desktop bundle in dist/: python packaging/build.py"""

import os
import shutil
import sys
from pathlib import Path

import PyInstaller.__main__
from PIL import Image

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent


def make_icons(folder: Path) -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt6.QtGui import QGuiApplication, QIcon

    app = QGuiApplication([])
    QIcon(str(ROOT / "resources/icons/megviewer.svg")).pixmap(512).save(
        str(folder / "megviewer.png")
    )
    for ending in ("ico", "icns"):
        Image.open(folder / "megviewer.png").save(folder / f"megviewer.{ending}")
    app.quit()


def main() -> None:
    build, bundle = ROOT / "build", ROOT / "dist" / "megviewer"
    # PyInstaller cannot follow an editable install, so it gets the layout that a wheel has.
    staged = build / "staged" / "megviewer"
    shutil.rmtree(staged, ignore_errors=True)
    shutil.copytree(ROOT / "megviewer", staged)
    shutil.copytree(ROOT / "resources", staged / "resources")
    make_icons(build)
    os.environ["QT_API"] = "pyqt6"  # should other bindings be installed too
    PyInstaller.__main__.run(
        [
            str(HERE / "megviewer.spec"),
            "--noconfirm",
            "--log-level=WARN",
            f"--distpath={bundle.parent}",
            f"--workpath={build}",
        ]
    )
    shutil.copy(ROOT / "LICENSE", bundle)
    if sys.platform == "linux":
        for file in (*(HERE / "linux").iterdir(), ROOT / "resources/icons/megviewer.svg"):
            shutil.copy(file, bundle)
    elif sys.platform == "win32":
        shutil.copy(HERE / "windows" / "associate.cmd", bundle)
    elif sys.platform == "darwin":
        bundle = bundle.with_name("MEGViewer.app")
    print(f"The bundle is in {bundle}")


if __name__ == "__main__":
    main()
