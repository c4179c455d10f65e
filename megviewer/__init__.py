"""MEGViewer: split MEG and EEG recordings into components, and project artefacts out."""

import importlib
import typing

from megviewer.errors import InputError
from megviewer.version import __version__

if typing.TYPE_CHECKING:
    from megviewer.api.decomposition import Decomposition
    from megviewer.api.study import Study
    from megviewer.api.workspace import Workspace

__all__ = [
    "Decomposition", "InputError", "Study", "Workspace", "__version__", "demo", "open", "show",
    "study",
]  # fmt: skip


def __getattr__(name: str) -> typing.Any:
    """The classes need MNE, which takes a second to import, so they load on first use."""
    if name not in ("Decomposition", "Study", "Workspace"):
        raise AttributeError(f"module 'megviewer' has no attribute {name!r}")
    return getattr(importlib.import_module(f"megviewer.api.{name.lower()}"), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]


def open(source: typing.Any, **options: typing.Any) -> "Workspace":
    """Open a recording or a saved workspace. The source is never changed.

    Parameters
    ----------
    source : path, mne.io.Raw, mne.Epochs or mne.Evoked
        An MNE object is shared, not copied: leave it unchanged while you work.
    **options
        `sfreq` (Hz) and `unit` where a file lacks them; `decimal` for an ambiguous table;
        `condition` for a file of averages; `stream` (a name or number) for an XDF file of several
        signals; `partial` for a cut-off file; `n_channels` for an array without names that has more
        channels than samples; `recording` for a workspace whose source has moved, and `changed`
        to use it on a source whose samples are no longer the same.

    Returns
    -------
    Workspace
    """
    from megviewer.api.workspace import Workspace
    from megviewer.documents.opening import open_work

    return Workspace(open_work(source, **options))


def demo() -> "Workspace":
    """Open a simulated 306-channel MEG recording.

    Returns
    -------
    Workspace
    """
    from megviewer.api.workspace import Workspace
    from megviewer.demos.meg import demo_work

    return Workspace(demo_work())


def study(source: typing.Any, **options: typing.Any) -> "Study":
    """Open many recordings as one study. No recording is read yet, and none is ever changed.

    Parameters
    ----------
    source : path or list of paths
        A folder, with the folders within it; a BIDS root; a list of recordings; or a saved .megs.
        A folder that holds its own saved study opens as that.
    **options
        As for `open`, for every recording.

    Returns
    -------
    Study
    """
    from megviewer.api.study import Study, opened

    return Study(opened(source, options))


def show(source: typing.Any = None, block: bool | None = None) -> "Workspace":
    """Open the window.

    Parameters
    ----------
    source : Workspace or anything that `open` takes, optional
        By default the demo.
    block : bool, optional
        Whether to wait until the window closes. By default it waits, except under IPython or
        Jupyter.

    Returns
    -------
    Workspace
        What is done in the window is done to it, and the other way round.
    """
    from megviewer.api.workspace import Workspace
    from megviewer.gui.app import show_work

    work = demo() if source is None else source if isinstance(source, Workspace) else open(source)
    show_work(work._model, block)
    return work
