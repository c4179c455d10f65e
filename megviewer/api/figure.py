"""A figure as a script sees it."""

from typing import Any

from megviewer.api.paths import as_path
from megviewer.figures import figure, registry
from megviewer.figures.subject import Subject
from megviewer.recording.files.safe_write import PathLike


class Figure:
    """What `Decomposition.figure` and `Workspace.figure` give."""

    def __init__(self, name: str, subject: Subject, options: dict[str, Any]) -> None:
        self._value = registry.kind_named(name).make(subject, options)
        self._recording = subject.state.recording

    def __repr__(self) -> str:
        return f"<Figure {self._value.title}>"

    @property
    def panels(self) -> tuple[figure.Panel, ...]:
        """tuple : Each has a `title`, an `x_label` and a `y_label` with units, and `marks`.

        A mark has a `name`, which also finds it as ``panel[name]``, and arrays `x` and `y`. A
        curve has its band in `low` and `high`; an image has `values` of shape (len(y), len(x)).
        """
        return self._value.panels

    @property
    def notes(self) -> list[str]:
        """list of str : What is printed under it, such as what a band means."""
        return list(self._value.notes)

    def save(self, path: PathLike, overwrite: bool | None = None) -> None:
        """Write it as a picture, or its numbers as a table.

        Parameters
        ----------
        path : path
            Its extension gives the format: .png, .svg, .pdf or .csv.
        overwrite : bool, optional
            As for `Workspace.export`.
        """
        from megviewer.documents.paper.figure import write_figure  # matplotlib is slow to load

        write_figure(self._value, as_path(path), self._recording, overwrite)
