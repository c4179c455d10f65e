"""Topographies of a study's components, drawn without opening their recordings."""

from typing import TYPE_CHECKING

from megviewer.gui.widgets.heads import HeadPicture, head_picture
from megviewer.workspace.decomposition.topography import as_drawn

if TYPE_CHECKING:
    from megviewer.studies.model.components import Components


def picture_of(found: "Components", k: int, sign: float = 1.0) -> HeadPicture:
    layout = found.sensors.layout
    return head_picture(layout, as_drawn(layout, sign * found.maps[k], False, True)[0])
