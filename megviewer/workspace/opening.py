"""Opening a recording or a saved workspace."""

import os
from pathlib import Path
from typing import Any

from megviewer.recording.reading import open_recording
from megviewer.workspace import storage
from megviewer.workspace.workspace import Workspace


def open_workspace(source: Any, recording: Any = None, **options: Any) -> Workspace:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".megv":
        return storage.load(Path(source).expanduser().absolute(), Workspace, recording)
    return Workspace(open_recording(source, **options))
