"""Maps of a study's components, drawn without opening their recordings."""

from typing import TYPE_CHECKING

from megviewer.gui.widgets.heads import HeadPicture, head_picture
from megviewer.workspace.scalp import as_drawn

if TYPE_CHECKING:
    from megviewer.studies.components import Components


def picture_of(
    found: "Components", k: int, like: "Components | None" = None, j: int = 0
) -> HeadPicture:
    """With `like`, it is given the sign of that one's component `j`, since a sign means nothing."""
    from megviewer.studies.sensors import likeness

    layout, sign = found.sensors.layout, 1.0
    if like and (r := likeness(like.maps, like.sensors, found.maps, found.sensors)) is not None:
        sign = -1.0 if r.correlation[j, k] < 0 else 1.0
    return head_picture(layout, as_drawn(layout, sign * found.maps[k], False, True)[0])
