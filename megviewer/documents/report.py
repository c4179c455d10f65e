"""The report: one self-contained HTML file."""

import base64
import io
from html import escape
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.analysis.layout import REACH, Layout, bars
from megviewer.analysis.spectra import sample_of, welch
from megviewer.documents.deidentify import deidentified, naming_texts
from megviewer.documents.exporting import rank_of
from megviewer.documents.methods_text import methods_text, references
from megviewer.recording.files.safe_write import put_text
from megviewer.recording.io.outputs import check_document, check_output, writing
from megviewer.recording.model.channels import display_unit
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array, Picked
from megviewer.task import QUIET, Task
from megviewer.version import __version__
from megviewer.workspace.data.state import Removal, State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.topography import Chains, as_drawn, scalp_layouts
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Entry
from megviewer.workspace.snapshot import Snapshot

_STYLE = """body{font:15px/1.5 system-ui,sans-serif;max-width:60em;margin:2em auto;padding:0 1em}
img{max-width:100%}td,th{text-align:left;padding:.15em 1em .15em 0;vertical-align:top}"""
_MOST_FIGURES = 30


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=100, layout="constrained")


def _image(figure: Any, description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<p><img alt="{escape(description)}" src="data:image/png;base64,{encoded}"></p>'


def _table(rows: dict[str, Any]) -> str:
    cells = (f"<tr><th>{escape(k)}</th><td>{escape(str(v))}</td></tr>" for k, v in rows.items())
    return f"<table>{''.join(cells)}</table>"


def _draw_map(place: Any, layout: Layout, pattern: Array) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Circle

    weights = pattern[layout.columns] / (np.abs(pattern[layout.columns]).max() or 1)
    if isinstance(layout, Chains):
        links = LineCollection(list(layout.ends), cmap="RdBu_r", linewidths=2 + 8 * np.abs(weights))
        links.set(array=weights, clim=(-1, 1))
        place.add_collection(links)
        for name, at in layout.electrodes.items():
            backing = {"color": "w", "alpha": 0.8, "pad": 0.3, "lw": 0}
            place.text(*at, name, size=6, ha="center", va="center", bbox=backing)
        place.set(xlim=(-REACH, REACH), ylim=(-REACH, REACH), aspect=1)
    elif layout.sites is None:
        heights = bars(weights)
        each = len(weights) / len(heights)
        place.bar(each * np.arange(len(heights)), heights, 0.8 * each)
        place.set_xlabel("channel")
        return
    else:
        shown = place.imshow(
            layout.image(layout.site_values(pattern)),
            "RdBu_r",
            vmin=-1,
            vmax=1,
            origin="lower",
            extent=[-REACH, REACH] * 2,
            interpolation="bilinear",
        )
        shown.set_clip_path(Circle((0, 0), layout.radius, transform=place.transData))
        place.plot(*layout.sites.T, "k.", ms=1)
    place.add_patch(Circle((0, 0), 1, fill=False))
    place.plot([-0.15, 0, 0.15], [0.99, 1.15, 0.99], "k", lw=1)
    place.set_axis_off()


def _component(parts: DecompositionModel, k: int, now: Snapshot, average: bool, task: Task) -> str:
    state = now.state
    figure = _figure(9, 2)
    place, trace, spectrum = figure.subplots(1, 3, width_ratios=(1.1, 2.5, 1.5))
    profile, layout = now.profile(parts, task), scalp_layouts(state.recording, parts.map_rows)[0]
    pattern, caption = as_drawn(layout, parts.maps(task)[:, k], parts.has_delays, average)
    _draw_map(place, layout, pattern)
    place.set_title(caption, size=8)
    trace.plot(
        np.arange(profile.snippets.shape[1]) / parts.state.signal.sfreq, profile.snippets[k], lw=0.7
    )
    trace.set(xlabel="s", yticks=[])
    spectrum.plot(
        profile.spectrum.freqs[1:], 10 * np.log10(profile.spectrum.power[k, 1:] + 1e-300), lw=0.8
    )
    spectrum.set(xlabel="Hz", ylabel="dB")
    return _image(figure, f"Topography ({caption}), trace and spectrum of component {k}")


def _removal(step: Removal, now: Snapshot, average: bool, task: Task) -> str:
    parts = now.fitted(step.parts)
    names = ["highpass", *parts.parameters, *parts.fit.chosen]
    settings = {name: parts.setting(name) for name in names if name not in ("other", "source")}
    for edge in [name for name in ("highpass", "lowpass") if name in settings]:
        settings[f"{edge}, for fitting only"] = settings.pop(edge)
    out = [_table({**settings, "channels fitted": len(parts.rows), "rank": parts.rank})]
    out += [f"<p><b>Note:</b> {escape(note)}</p>" for note in parts.fit.notes]
    for position, k in enumerate(step.components):
        own, label = now.suggestions(parts, task)[k], now.user_label(parts, k)
        why = f"labelled {label} by the user" if label else f"suggested {own.name}"
        evidence = (
            own.reason if label in (None, own.name) else f"suggested {own.name}: {own.reason}"
        )
        text = f"Component {k}, {parts.fit.variance[k]:.1%} of the variance: {why} ({evidence})."
        out.append(f"<p>{escape(text)}</p>")
        out += [_component(parts, k, now, average, task)] if position < _MOST_FIGURES else []
    return "".join(out)


def _step(position: int, entry: Entry, now: Snapshot, average: bool, task: Task) -> str:
    effect, parts = entry.effect, entry.fitted
    tag = "h3" if effect else "p"
    remark = (
        f" (no effect. {entry.problem})" if entry.problem else " (switched off)" * (not entry.on)
    )
    out = f"<{tag}>{position}. {escape(entry.sentence + remark)}</{tag}>"
    if effect and effect.removal:
        out += _removal(effect.removal, now, average, task)
    if parts is not None and entry.active and parts.method.searches:
        out += "".join(
            f"<p><b>For review:</b> component {k}: {escape(each.reason)}</p>"
            for k, each in enumerate(now.suggestions(parts, task))
            if each.review
        )
    return out


def _before_and_after(state: State, task: Task) -> str:
    recording, sfreq = state.recording, state.signal.sfreq
    rows = state.good_brain_rows if len(state.good_brain_rows) else np.arange(len(recording.names))
    good_segments = (
        state.unmarked if len(state.unmarked) else np.array([[0, state.signal.n_samples]])
    )
    out = []
    for kind in dict.fromkeys(recording.types[rows]):
        own, (unit, size) = rows[recording.types[rows] == kind], display_unit(kind)
        before, after = (
            sample_of(Picked(s, own), good_segments, task, 120)
            for s in (recording.source, state.signal)
        )
        figure = _figure(9, 3.4)
        traces, spectra = figure.subplots(1, 2, width_ratios=(2, 1))
        x, y = (np.concatenate(segments, axis=1) / size for segments in (before, after))
        change = x - y - (x - y).mean(axis=1, keepdims=True)
        length = min(round(8 * sfreq), x.shape[1])
        # The stretch that changes most for a good part of its length, so not one glitch.
        pages = np.abs(change[:, : x.shape[1] // length * length]).sum(axis=0).reshape(-1, length)
        start = int(np.percentile(pages, 97, axis=1)[min(len(pages) - 1, 1) :].argmax())
        start = (start + min(len(pages) - 1, 1)) * length
        shown = np.sort(np.argsort(-change[:, start : start + length].std(axis=1))[:8])
        gap = 8 * float(np.median(y[shown, start : start + length].std(axis=1))) or 1.0
        for data, segments, colour, name in (
            (x, before, "0.65", "before"),
            (y, after, "#0b5394", "after"),
        ):
            part = data[shown, start : start + length]
            stacked = (part - np.median(part, axis=1, keepdims=True)).T - gap * np.arange(
                len(shown)
            )
            traces.plot(np.arange(length) / sfreq, stacked, color=colour, lw=0.6)
            freqs, power = welch(segments, sfreq)
            spectra.plot(
                freqs[1:],
                10 * np.log10(power.mean(axis=0)[1:] / size**2 + 1e-300),
                color=colour,
                label=name,
            )
        traces.set_yticks(
            -gap * np.arange(len(shown)), [recording.names[r] for r in own[shown]], parse_math=False
        )
        traces.set_xlabel(f"s, where the change is large; {gap:.3g} {unit} between traces")
        spectra.set(xlabel="Hz", ylabel=f"dB re 1 ({unit})²/Hz")
        spectra.legend()
        out.append(
            f"<h3>{escape(kind)}</h3>" + _image(figure, "Traces and spectra before and after")
        )
    return "".join(out)


def _versions() -> dict[str, str]:
    found = {"MEGViewer": __version__}
    for name in ("mne", "numpy", "scipy", "python-picard"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:  # a desktop bundle keeps no package records
            found[name] = "bundled"
    return found


def html_page(title: str, body: list[str], style: str = "") -> str:
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
        f"<style>{_STYLE}{style}</style>{''.join(body)}<h2>Versions</h2>{_table(_versions())}"
        "<p>MEGViewer is research and teaching software, not a medical device.</p></html>"
    )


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
    recording, rank = state.recording, rank_of(state, task)
    facts: dict[str, Any] = {
        "Channels": ", ".join(f"{n} {k}" for k, n in recording.summary()["channel_types"].items()),
        "Length": f"{recording.duration:.1f} s at {recording.sfreq:g} Hz",
        "Bad channels": ", ".join(sorted(state.bads)) or "none",
        "BAD spans": len(state.bad_spans),
        "Rank left": "not counted" if rank is None else rank,
    }
    if identify:  # file names often hold the patient's name too
        facts = {"File": recording.origin.name, **(recording.info["subject_info"] or {}), **facts}
    body = ["<h1>MEGViewer report</h1>", _table(facts), "<h2>What was done</h2>"]
    body += ["<p>Nothing was removed.</p>"] * (not state.effects)
    body += [
        _step(position, entry, now, average_maps, task)
        for position, entry in enumerate(history.entries, 1)
    ]
    body += [
        "<h2>Before and after</h2>",
        _before_and_after(state, task),
        f"<h2>Methods</h2><p>{escape(methods_text(history, task, rank))}</p><ul>",
        *(f"<li>{escape(citation)}.</li>" for citation in references(history)),
        "</ul>",
    ]
    page = html_page("MEGViewer report", body)
    if not identify:
        texts = naming_texts(recording, history)
        page = deidentified(page, {escape(text): escape(hidden) for text, hidden in texts.items()})
    with writing(recording, path, overwrite) as scratch:
        put_text(scratch, page)
