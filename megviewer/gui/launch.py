"""Starting the window from the command line. Nothing here loads Qt before it is known to work."""

import gc
import os
import tempfile
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.gui import system


def launch(
    file: str | None, options: dict[str, Any], demo: bool, lesson: str | None, **study: Any
) -> int:
    headless = demo and not system.has_display()
    if headless:
        print("There is no display, so the demo is cleaned offscreen.", flush=True)
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if problem := system.problem():
        raise InputError(problem)
    gc.disable()  # it would slow the imports down; the window collects for itself
    from megviewer.gui import app

    gc.freeze()  # modules stay to the end, so no collection need look through them
    if headless:
        return app.clean_offscreen(Path(tempfile.mkdtemp(prefix="megviewer-demo-")))
    return app.run(file, options, demo, lesson, **study)
