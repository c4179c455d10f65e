"""Opening a recording or a saved workspace."""

import os
from pathlib import Path
from typing import Any

from megviewer.recording.io.reading import open_recording
from megviewer.workspace.work import Work


def open_work(source: Any, recording: Any = None, changed: bool = False, **options: Any) -> Work:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".megv":
        from megviewer.documents import loading

        return loading.load(Path(source).expanduser().absolute(), recording, bool(changed))
    return Work(open_recording(source, **options))
