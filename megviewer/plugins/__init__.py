"""All that the author of a method or a labeller imports. The manual's Plug-ins page shows how."""

from megviewer.errors import InputError
from megviewer.methods.data import Data
from megviewer.methods.fit import Fit, fit_from_rotation
from megviewer.methods.parameters import Common, parameter
from megviewer.methods.registry import Method
from megviewer.plugins.checks import check_method
from megviewer.plugins.unmixing import unmixing_method
from megviewer.task import Task
from megviewer.workspace.classification.labellers import Components, Labeller

__all__ = [
    "Common", "Components", "Data", "Fit", "InputError", "Labeller", "Method", "Task",
    "check_method", "fit_from_rotation", "parameter", "unmixing_method",
]  # fmt: skip
