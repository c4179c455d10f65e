"""MEGViewer: split MEG and EEG recordings into components, and project artefacts out."""

from typing import TYPE_CHECKING, Any

from megviewer.errors import InputError
from megviewer.version import __version__

if TYPE_CHECKING:
    from megviewer.workspace.workspace import Workspace

__all__ = ["InputError", "__version__", "demo", "open", "show"]


def open(source: Any, **options: Any) -> "Workspace":
    """Open a path, a saved workspace, or an MNE Raw, Epochs or Evoked. It is never changed.

    Options: `sfreq` and `unit` where a file lacks them; `decimal` for an ambiguous table;
    `condition` for a file of averages; `partial` for a cut-off file; `recording` for a
    workspace whose source has moved.
    """
    from megviewer.workspace.opening import open_workspace

    return open_workspace(source, **options)


def demo() -> "Workspace":
    """The simulated 306-channel MEG recording."""
    from megviewer.demos.meg import demo_workspace

    return demo_workspace()


def show(source: Any = None, block: bool | None = None) -> "Workspace":
    """Open the window on a source, a workspace or the demo, and return its workspace.

    It waits for the window to close, except under IPython or Jupyter, or with `block=False`.
    """
    from megviewer.gui.app import show_workspace
    from megviewer.workspace.workspace import Workspace

    work = demo() if source is None else source if isinstance(source, Workspace) else open(source)
    show_workspace(work, block)
    return work
