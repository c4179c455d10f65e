"""Where the icon, the lessons and the user's own data are."""

from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent
# An installed package holds them; in a checkout they lie beside it.
RESOURCES = next(
    folder / "resources"
    for folder in (_PACKAGE, _PACKAGE.parent)
    if (folder / "resources" / "lessons").is_dir()
)


def data_folder() -> Path:
    return platformdirs.user_data_path("megviewer", appauthor=False)
