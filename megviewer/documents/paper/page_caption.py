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
    form = "%Y-%m-%d %H:%M:%S" if is_dated else "%H:%M:%S"
    names = (subject.get(f"{part}_name") for part in ("first", "middle", "last"))
    facts = {
        "Patient": " ".join(filter(None, names)),
        "ID": subject.get("his_id") or subject.get("id"),
        "Born": subject.get("birthday"),
        "Recording began": began and began.strftime(form),
        "File": recording.origin.name,
    }
    return [f"{name}: {value}" for name, value in facts.items() if value]


def _interval(content: Content) -> str:
    (left, right), time_scale = content.seconds, content.time_scale
    # An end at a gap is the time before the gap.
    text = f"{time_scale.at(left, 2)} to {time_scale.at(right - 1e-6, 2)}"
    if time_scale.of_day:
        text += f" ({left:.2f} s to {right:.2f} s)"
    if size := content.state.signal.trial_length:
        first, last = content.extent[0] // size + 1, (content.extent[1] - 1) // size + 1
        total = content.state.recording.n_trials
        if last > first:
            return f"{text} (trials {first} to {last} of {total}, end to end)"
        return f"{text} (trial {first} of {total})"
    return text


def _polarity(content: Content) -> str:
    signs = {type_name(trace.kind): trace.sign for trace in content.traces if trace.kind != "stim"}
    upright = [name for name, sign in signs.items() if sign > 0]
    if len(upright) == len(signs):
        return "Positive up"
    return f"Negative up ({', '.join(upright)}: positive up)" if upright else "Negative up"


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
    heading = f"{counted(len(steps), 'step')} applied to the data:"
    if len(steps) > _MOST_STEPS:
        steps[_MOST_STEPS:] = [f"and {len(steps) - _MOST_STEPS} more"]
    return _headed(heading, steps)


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
            _interval(content),
            f"{speed:.4g} mm/s",
            *sizes,
            _polarity(content),
        ],
        _headed("Display filters for", _filters(content)),
        _steps(content, patient),
        [content.shown.legend] if content.shown.legend else [],
    ]
    return [each for each in paragraphs if each]


def key(content: Content, drawn: Placed) -> Paragraph:
    meanings = {
        "Struck out: bad channel": any(trace.ink == BAD for trace in content.traces),
        "Amber: the trace goes further than is drawn": len(drawn.clipped) > 0,
        "Pale: the trace would hide its neighbours, and lies behind them": drawn.blots.any(),
    }
    return [text for text, applies in meanings.items() if applies]
