"""Which models there are."""

import pkgutil
from importlib import import_module
from types import ModuleType

import training
from megviewer.cleaning.forest import Forest
from megviewer.cleaning.networks import Networks
from training import forests, networks


def trainers() -> dict[str, ModuleType]:
    """By the model's name, each module here that has `examples(recordings)` and `SETTINGS`."""
    names = [each.name for each in pkgutil.iter_modules(training.__path__)]
    modules = {name: import_module(f"training.{name}") for name in names if name != "__main__"}
    return {
        name: module
        for name, module in modules.items()
        if hasattr(module, "examples") and hasattr(module, "SETTINGS")
    }


def fitted(name: str, examples: forests.Examples) -> Forest | Networks:
    """As the model of that name is trained: networks if its settings give their units."""
    settings = trainers()[name].SETTINGS
    return (networks if "units" in settings else forests).fitted(examples, **settings)
