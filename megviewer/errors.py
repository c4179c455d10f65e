"""The errors that MEGViewer raises on purpose."""


class InputError(ValueError):
    """Something the user can put right. The message names the cause and the way out."""

    def __init__(
        self, message: str, parameter: str | None = None, choices: dict[str, object] | None = None
    ) -> None:
        super().__init__(message)
        self.parameter = parameter
        self.choices = choices or {}  # where the file sets the parameter's values: label → value


class SourceChanged(InputError):
    """A file no longer holds the recording that the work was done on."""


class Cancelled(Exception):
    """The user stopped a running task."""
