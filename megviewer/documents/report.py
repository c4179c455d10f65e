"""The report: one self-contained HTML file."""

import base64
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.analysis.spectra import Spectrum
from megviewer.assets import RESOURCES
from megviewer.documents.deidentify import deidentified, naming_texts
from megviewer.documents.methods_text import methods_text, references
from megviewer.recording.files.safe_write import put_text
from megviewer.recording.io.outputs import check_document, check_output, writing
from megviewer.recording.model.recording import Recording
from megviewer.task import QUIET, Task
from megviewer.version import __version__
from megviewer.wording import counted, ordinal, series
from megviewer.workspace.autoclean.review import Review, noun
from megviewer.workspace.data import trial_marks
from megviewer.workspace.data.event_choices import UNDECIDED
from megviewer.workspace.data.state import Removal, State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.topography import as_drawn, scalp_layouts
from megviewer.workspace.history import History
from megviewer.workspace.measures.rank import in_words as rank_in_words
from megviewer.workspace.operations.base import Entry
from megviewer.workspace.snapshot import Snapshot

_MOST_PICTURES = 30  # of one removal's components
_MOST_EVENTS = 200


def _picture(
    parts: DecompositionModel, k: int, now: Snapshot, average: bool, task: Task
) -> dict[str, Any]:
    from megviewer.documents.paper.report_plots import component  # matplotlib is slow to load

    profile, sfreq = now.profile(parts, task), parts.state.signal.sfreq
    layout = scalp_layouts(now.state.recording, parts.map_rows)[0]
    pattern, caption = as_drawn(layout, parts.maps(task)[:, k], parts.has_delays, average)
    spectrum = Spectrum(profile.spectrum.freqs, profile.spectrum.power[k])
    return {
        "png": component(layout, pattern, caption, profile.snippets[k], sfreq, spectrum),
        "description": f"Topography ({caption}), trace and spectrum of component {k}",
    }


def _about_component(parts: DecompositionModel, k: int, now: Snapshot, task: Task) -> str:
    suggestion, label = now.suggestions(parts, task)[k], now.user_label(parts, k)
    why = f"labelled {label} by the user" if label else f"suggested {suggestion.name}"
    evidence = suggestion.reason
    if label not in (None, suggestion.name):
        evidence = f"suggested {suggestion.name}: {evidence}"
    return f"Component {k}, {parts.fit.variance[k]:.1%} of the variance: {why} ({evidence})."


def _removal(removal: Removal, now: Snapshot, average: bool, task: Task) -> dict[str, Any]:
    parts = now.fitted(removal.parts)
    names = ["highpass", *parts.parameters, *parts.fit.chosen]
    settings = {name: parts.setting(name) for name in names if name not in ("other", "source")}
    for edge in [name for name in ("highpass", "lowpass") if name in settings]:
        settings[f"{edge}, for fitting only"] = settings.pop(edge)
    settings |= {"channels fitted": len(parts.rows), "rank": parts.rank}
    components = [
        {"text": _about_component(parts, k, now, task), "png": None} for k in removal.components
    ]
    for component, k in zip(components[:_MOST_PICTURES], removal.components, strict=False):
        component |= _picture(parts, k, now, average, task)
    return {"settings": settings, "notes": parts.fit.notes, "components": components}


def _step(entry: Entry, now: Snapshot, average: bool, task: Task) -> dict[str, Any]:
    sentence, parts, suggestions = entry.sentence, entry.fitted, []
    if entry.problem:
        sentence += f" (no effect. {entry.problem})"
    elif not entry.on:
        sentence += " (switched off)"
    if parts is not None and entry.active and parts.method.searches:
        suggestions = list(now.suggestions(parts, task))
    removal = entry.effect.removal if entry.effect else None
    return {
        "sentence": sentence,
        "changes_data": bool(entry.effect),
        "removal": removal and _removal(removal, now, average, task),
        "for_review": [(k, each.reason) for k, each in enumerate(suggestions) if each.review],
    }


def _events(review: Review) -> dict[str, Any]:
    """Those that are in doubt or were decided on. Heartbeats come last, so that they bury none."""
    listed = review.doubts | (review.verdicts != UNDECIDED)
    events = chain.from_iterable(review.events(listed & mask) for mask in review.kinds.values())
    rows = [
        (
            f"{e.time:.2f}",
            noun(e.kind),
            f"{e.score:.2f}",
            e.state + " by the user" * e.decided,
            e.reason,
        )
        for e in islice(events, _MOST_EVENTS)
    ]
    return {
        "summary": f"The threshold is {review.threshold:g}. {review.in_brief()}",
        "rows": rows,
        "more": int((listed & review.is_listed).sum()) - len(rows),
    }


def _trials(state: State) -> dict[str, Any] | None:
    if not trial_marks.has_trials(state):
        return None
    counts = [
        (each.condition or "not named in the file", each.total, each.kept, each.reasons or "none")
        for each in trial_marks.trial_counts(state)
    ]
    marked = [f"{ordinal(k)} ({why})" for k, why in trial_marks.unusable_trials(state).items()]
    return {"counts": counts, "marked": series(marked, _MOST_EVENTS)}


def _before_and_after(state: State, task: Task) -> dict[str, bytes]:
    """A picture for each channel type."""
    from megviewer.documents.paper.report_plots import before_and_after

    types = state.recording.types
    rows = state.good_brain_rows if len(state.good_brain_rows) else np.arange(len(types))
    kinds = dict.fromkeys(types[rows].tolist())
    return {kind: before_and_after(state, rows[types[rows] == kind], task) for kind in kinds}


def _versions() -> dict[str, str]:
    found = {"MEGViewer": __version__}
    for name in ("mne", "numpy", "scipy", "python-picard"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:  # a desktop bundle keeps no package records
            found[name] = "bundled"
    return found


def html_page(template: str, replacements: Mapping[str, str], **values: Any) -> str:
    """Fill one of resources/templates. Every value is escaped, after the `replacements` in it."""
    import jinja2
    from markupsafe import Markup

    def shown(value: Any) -> Any:
        return value if isinstance(value, Markup) else deidentified(str(value), replacements)

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(RESOURCES / "templates"),
        autoescape=True,
        finalize=shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["base64"] = lambda png: Markup(base64.b64encode(png).decode())
    return environment.get_template(template).render(values, versions=_versions())


def check_report(recording: Recording, path: Path, overwrite: bool | None) -> None:
    check_document(recording, path, "a report", ".html", ".htm")
    check_output(recording, path, overwrite)


def write_report(
    history: History,
    path: Path,
    identify: bool,
    task: Task = QUIET,
    average_maps: bool = True,
    overwrite: bool | None = None,
) -> None:
    now, state = history.now, history.now.state
    check_report(state.recording, path, overwrite)
    state.recording.source.opened.source_check.check(task)
    recording, rank = state.recording, rank_in_words(state, task)
    facts: dict[str, Any] = {
        "Channels": ", ".join(f"{n} {k}" for k, n in recording.summary()["channel_types"].items()),
        "Length": f"{recording.duration:.1f} s at {recording.sfreq:g} Hz",
        "Bad channels": ", ".join(sorted(state.bads)) or "none",
        "BAD spans": len(trial_marks.less_trial_marks(state.whole).bad_spans),
        "Rank left": rank or "not counted",
    }
    if n_trials := recording.n_trials:
        each = f"{recording.duration / n_trials:.3g} s at {recording.sfreq:g} Hz"
        facts["Length"] = f"{counted(n_trials, 'trial')} of {each}"
    if identify:  # file names often hold the patient's name too
        facts = {"File": recording.origin.name, **(recording.info["subject_info"] or {}), **facts}
    reviews = [Review(parts, state) for parts in state.choices.covered]
    page = html_page(
        "report.html",
        {} if identify else naming_texts(recording, history),
        title="MEGViewer report",
        facts=facts,
        is_unchanged=not state.effects,
        steps=[_step(entry, now, average_maps, task) for entry in history.entries],
        searches=[_events(each) for each in reviews if (each.is_sought | each.going).any()],
        trials=_trials(state),
        before_and_after=_before_and_after(state, task),
        methods=methods_text(history, task),
        citations=references(history),
    )
    with writing(recording, path, overwrite) as scratch:
        put_text(scratch, page)
