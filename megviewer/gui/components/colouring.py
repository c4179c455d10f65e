"""What the colours of the Sammon map and the SOM stand for: our classes, or a labeller's."""

from collections.abc import Mapping, Sequence

from megviewer.cleaning.classify import iclabel
from megviewer.cleaning.classify.classes import CLASSES, OTHER
from megviewer.cleaning.classify.classifier_output import labeller_names
from megviewer.gui.widgets.theme import Mark, style_of

BY_CLASS = "class"
_OF_ONE_CLASS = {f"P({name})": name for name in iclabel.CLASSES}
HELP = (
    f"What the colours show: the class; a labeller's likeliest class; or {iclabel.NAME}'s "
    "probability of one class. The deeper the fill, the likelier."
)
_SHADES = 10  # the eye tells no more apart, and each one is a symbol to draw and keep


def colourings() -> tuple[str, ...]:
    return (BY_CLASS, *labeller_names(), *_OF_ONE_CLASS)


def labeller_of(colouring: str) -> str:
    return iclabel.NAME if colouring in _OF_ONE_CLASS else colouring


def labeller_mark(members: Sequence[Mapping[str, float]], colouring: str) -> Mark:
    """For the mean probabilities of one component or several. Those of none give a plain mark."""
    plain = Mark(OTHER, style_of(OTHER, CLASSES), False, False)
    if not members:
        return plain
    mean = {name: sum(each[name] for each in members) / len(members) for name in members[0]}
    name = _OF_ONE_CLASS.get(colouring) or max(mean, key=mean.__getitem__)
    style, share = style_of(name, CLASSES), round(mean[name] * _SHADES) / _SHADES
    if colouring in _OF_ONE_CLASS:  # a class's symbol on every item would claim that class
        return plain._replace(style=plain.style._replace(colour=style.colour), share=share)
    return Mark(name, style, False, False, share)
