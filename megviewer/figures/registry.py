"""Every kind of figure, declared once. The window offers those that suit, in this order."""

from megviewer.errors import InputError
from megviewer.figures.averages import AVERAGES, CONDITIONS
from megviewer.figures.correlation import CORRELATION
from megviewer.figures.dipoles import DIPOLES
from megviewer.figures.kind import Kind
from megviewer.figures.onsets import ONSET_CONTROLS
from megviewer.figures.power import POWER
from megviewer.figures.quadratic import QUADRATIC
from megviewer.figures.singular import SINGULAR
from megviewer.figures.spectra import SPECTRA
from megviewer.figures.subject import Subject
from megviewer.figures.time_frequency import TIME_FREQUENCY

KINDS = {
    kind.name: kind
    for kind in (
        QUADRATIC,
        CORRELATION,
        AVERAGES,
        CONDITIONS,
        TIME_FREQUENCY,
        SPECTRA,
        POWER,
        SINGULAR,
        ONSET_CONTROLS,
        DIPOLES,
    )
}


def kind_named(name: object) -> Kind:
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"There is no figure {name!r}. Choose from {', '.join(KINDS)}.", "name")
    return KINDS[name]


def suiting(subject: Subject, events: list[str]) -> list[Kind]:
    """The one that tells most about this subject comes first."""
    parts = subject.parts
    if parts is None or parts.method.single_channel:
        telling = SINGULAR
    elif not subject.is_fitted_on_trials:
        telling = SPECTRA
    else:
        telling = CONDITIONS if parts.setting("versus") else AVERAGES
    first = QUADRATIC, CORRELATION, telling
    ordered = [*first, *(kind for kind in KINDS.values() if kind not in first)]
    return [kind for kind in ordered if kind.why_not(subject, events) is None]
