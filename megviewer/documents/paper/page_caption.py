"""The words around a page's traces: all that a reader needs to measure and to judge them."""

from megviewer.display import filters, scales
from megviewer.display.lanes import Placed
from megviewer.display.rows import BAD
from megviewer.documents.paper.page_content import Content
from megviewer.recording.model import timeline
from megviewer.recording.model.patient import Patient
from megviewer.recording.model.recording import Recording
from megviewer.wording import counted

_MOST_STEPS = 4
Paragraph = list[str]  # phrases, between which a line may break


def type_name(kind: str) -> str:
    return kind.split()[0].upper()


def _patient(recording: Recording) -> Paragraph:
    subject, began = recording.info["subject_info"] or {}, recording.began
    is_dated = timeline.is_dated(recording.instance.info["meas_date"])
    names = (subject.get(f"{part}_name") for part in ("first", "middle", "last"))
    facts = {
        "Patient": " ".join(filter(None, names)),
        "ID": subject.get("his_id") or subject.get("id"),
        "Born": subject.get("birthday"),
        "Recording began": began and began.strftime("%Y-%m-%d " * is_dated + "%H:%M:%S"),
        "File": recording.origin.name,
    }
    return [f"{name}: {value}" for name, value in facts.items() if value]


def _stretch(content: Content) -> str:
    (left, right), time_scale = content.seconds, content.time_scale
    # An end at a gap is the time before the gap.
    text = f"{time_scale.at(left, 2)} to {time_scale.at(right - 1e-6, 2)}"
    if time_scale.of_day:
        text += f" ({left:.2f} s to {right:.2f} s)"
    if size := content.state.signal.trial_length:
        first, last = content.extent[0] // size + 1, (content.extent[1] - 1) // size + 1
        trials = f"trials {first} to {last}" if last > first else f"trial {first}"
        text += (
            f" ({trials} of {content.state.recording.n_trials}{', end to end' * (last > first)})"
        )
    return text


def _polarity(content: Content) -> str:
    signs = {type_name(trace.kind): trace.sign for trace in content.traces if trace.kind != "stim"}
    upright = [name for name, sign in signs.items() if sign > 0]
    if len(upright) == len(signs):
        return "Positive up"
    return "Negative up" + f" ({', '.join(upright)}: positive up)" * bool(upright)


def _filters(content: Content) -> Paragraph:
    groups: dict[str, dict[str, None]] = {}
    for trace in content.traces:
        if trace.kind != "stim":
            groups.setdefault(filters.in_words(trace.filters), {})[type_name(trace.kind)] = None
    return [f"{', '.join(types)}: {words}" for words, types in groups.items()]


def _steps(content: Content, patient: Patient) -> Paragraph:
    steps = [patient.hidden_in_steps(effect.sentence) for effect in content.state.effects]
    if not steps:
        return ["No steps applied to the data"]
    more = [f"and {len(steps) - _MOST_STEPS} more"] * (len(steps) > _MOST_STEPS)
    return _headed(
        f"{counted(len(steps), 'step')} applied to the data:", steps[:_MOST_STEPS] + more
    )


def _headed(heading: str, phrases: Paragraph) -> Paragraph:
    return [f"{heading} {first}" for first in phrases[:1]] + phrases[1:]


def caption(
    content: Content, per_mm: dict[str, float], speed: float, identify: bool, patient: Patient
) -> list[Paragraph]:
    """`patient` is kept out of the words that users have written."""
    sizes = [
        f"{type_name(kind)} {scales.in_words(kind, size)}"
        for kind, size in per_mm.items()
        if kind != "stim"
    ]
    paragraphs = [
        _patient(content.state.recording) if identify else [],
        [
            f"Montage: {patient.hidden_in(content.view.montage)}",
            _stretch(content),
            f"{speed:.4g} mm/s",
            *sizes,
            _polarity(content),
        ],
        _headed("Display filters for", _filters(content)),
        _steps(content, patient),
        [content.shown.legend] * bool(content.shown.legend),
    ]
    return [each for each in paragraphs if each]


def key(content: Content, drawn: Placed) -> Paragraph:
    meanings = {
        "Struck out: bad channel": any(trace.ink == BAD for trace in content.traces),
        "Amber: the trace goes further than is drawn": len(drawn.cuts) > 0,
        "Pale: the trace would hide its neighbours, and lies behind them": drawn.blots.any(),
    }
    return [text for text, applies in meanings.items() if applies]
