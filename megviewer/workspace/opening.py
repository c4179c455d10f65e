"""Opening a recording or a saved workspace."""

import os
from pathlib import Path
from typing import Any

from megviewer.recording.reading import open_recording
from megviewer.workspace import loading
from megviewer.workspace.workspace import Workspace


def open_workspace(source: Any, recording: Any = None, **options: Any) -> Workspace:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".megv":
        return loading.load(Path(source).expanduser().absolute(), recording)
    return Workspace(open_recording(source, **options))
