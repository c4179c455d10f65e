"""What the colours of the Sammon map and the SOM stand for: our classes, or a labeller's."""

from collections.abc import Mapping, Sequence

from megviewer.cleaning import iclabel
from megviewer.cleaning.classes import CLASSES
from megviewer.gui.widgets.theme import Mark, style_of

BY_CLASS = "class"
_OF_ONE_CLASS = {f"P({name})": name for name in iclabel.CLASSES}
COLOURINGS = (BY_CLASS, iclabel.NAME, *_OF_ONE_CLASS)
HELP = (
    f"What the colours show: the class; {iclabel.NAME}'s likeliest class; or its probability of "
    "one class. The deeper the fill, the likelier."
)
_SHADES = 10  # the eye tells no more apart, and each one is a symbol to draw and keep


def labeller_mark(members: Sequence[Mapping[str, float]], colouring: str) -> Mark:
    """For the mean probabilities of one component or several. Those of none give a plain mark."""
    if not members:
        return Mark("other", style_of("other", CLASSES), False, False)
    mean = {name: sum(each[name] for each in members) / len(members) for name in members[0]}
    name = _OF_ONE_CLASS.get(colouring) or max(mean, key=mean.__getitem__)
    return Mark(name, style_of(name, CLASSES), False, False, round(mean[name] * _SHADES) / _SHADES)
