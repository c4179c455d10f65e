"""Where the icon and the lessons are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# An installed package holds them; in a checkout they lie beside it.
RESOURCES = next(
    folder / "resources"
    for folder in (_PACKAGE, _PACKAGE.parent)
    if (folder / "resources" / "lessons").is_dir()
)
