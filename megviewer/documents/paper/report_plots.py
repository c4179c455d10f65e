"""The report's pictures, as PNG. Importing this loads matplotlib."""

import io
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from megviewer.analysis.layout import REACH, Layout, bars
from megviewer.analysis.spectra import Spectrum, sample_of, welch
from megviewer.documents.paper.sheet import default_style
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array, Picked
from megviewer.task import Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.topography import Chains

_SAMPLED_SECONDS = 120
_PAGE_SECONDS = 8
_MOST_TRACES = 8


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def _plot_decibels(axes: Any, freqs: Array, power: Array, **style: Any) -> None:
    axes.plot(freqs[1:], 10 * np.log10(power[1:] + 1e-300), **style)


def _draw_topography(axes: Any, layout: Layout, pattern: Array) -> None:
    weights = pattern[layout.columns] / (np.abs(pattern[layout.columns]).max() or 1)
    if isinstance(layout, Chains):
        links = LineCollection(list(layout.ends), cmap="RdBu_r", linewidths=2 + 8 * np.abs(weights))
        links.set(array=weights, clim=(-1, 1))
        axes.add_collection(links)
        backing = {"color": "w", "alpha": 0.8, "pad": 0.3, "lw": 0}
        for name, at in layout.electrodes.items():
            axes.text(*at, name, size=6, ha="center", va="center", bbox=backing)
        axes.set(xlim=(-REACH, REACH), ylim=(-REACH, REACH), aspect=1)
    elif layout.sites is None:
        heights = bars(weights)
        width = len(weights) / len(heights)
        axes.bar(width * np.arange(len(heights)), heights, 0.8 * width)
        axes.set_xlabel("channel")
        return
    else:
        image, extent = layout.image(layout.site_values(pattern)), [-REACH, REACH] * 2
        shown = axes.imshow(
            image, "RdBu_r", clim=(-1, 1), origin="lower", extent=extent, interpolation="bilinear"
        )
        shown.set_clip_path(Circle((0, 0), layout.radius, transform=axes.transData))
        axes.plot(*layout.sites.T, "k.", ms=1)
    axes.add_patch(Circle((0, 0), 1, fill=False))
    axes.plot([-0.15, 0, 0.15], [0.99, 1.15, 0.99], "k", lw=1)  # the nose
    axes.set_axis_off()


def component(
    layout: Layout, pattern: Array, caption: str, trace: Array, sfreq: float, spectrum: Spectrum
) -> bytes:
    """`pattern` is by channel, `trace` by sample, and the spectrum's power by frequency."""
    with default_style():
        figure = Figure((9, 2), layout="constrained")
        left, middle, right = figure.subplots(1, 3, width_ratios=(1.1, 2.5, 1.5))
        _draw_topography(left, layout, pattern)
        left.set_title(caption, size=8)
        middle.plot(np.arange(len(trace)) / sfreq, trace, lw=0.7)
        middle.set(xlabel="s", yticks=[])
        _plot_decibels(right, *spectrum, lw=0.8)
        right.set(xlabel="Hz", ylabel="dB")
        return _png(figure)


def _most_changed(change: Array, length: int) -> tuple[Array, slice]:
    """The rows and the `length` samples of `change` (channels × samples) that show it best."""
    n_pages = change.shape[1] // length
    pages = np.abs(change[:, : n_pages * length]).sum(axis=0).reshape(n_pages, length)
    # A percentile, so that one glitch does not decide. The first page may hold a filter's edge.
    first = 1 if n_pages > 1 else 0
    page = first + int(np.percentile(pages[first:], 97, axis=1).argmax())
    samples = slice(page * length, (page + 1) * length)
    return np.sort(np.argsort(-change[:, samples].std(axis=1))[:_MOST_TRACES]), samples


def before_and_after(state: State, rows: Array, task: Task) -> bytes:
    """Traces and mean spectra of these rows, which are of one channel type."""
    recording, sfreq = state.recording, state.signal.sfreq
    unit, size = display_unit(recording.types[rows[0]])
    usable = state.unmarked if len(state.unmarked) else np.array([[0, state.signal.n_samples]])
    sampled = [
        sample_of(Picked(signal, rows), usable, task, _SAMPLED_SECONDS)
        for signal in (recording.source, state.signal)
    ]
    before, after = (np.concatenate(segments, axis=1) / size for segments in sampled)
    spectra = [welch(segments, sfreq) for segments in sampled]
    change = before - after
    length = min(round(_PAGE_SECONDS * sfreq), change.shape[1])
    shown, samples = _most_changed(change - change.mean(axis=1, keepdims=True), length)
    gap = 8 * float(np.median(after[shown, samples].std(axis=1))) or 1.0
    baselines = -gap * np.arange(len(shown))
    styles = {"color": "0.65", "label": "before"}, {"color": "#0b5394", "label": "after"}
    with default_style():
        figure = Figure((9, 3.4), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(2, 1))
        for data, (freqs, power), style in zip((before, after), spectra, styles, strict=True):
            traces = data[shown, samples].T
            centred = traces - np.median(traces, axis=0)
            left.plot(np.arange(length) / sfreq, centred + baselines, lw=0.6, **style)
            _plot_decibels(right, freqs, power.mean(axis=0) / size**2, **style)
        left.set_yticks(baselines, [recording.names[row] for row in rows[shown]])
        left.set_xlabel(f"s, where the change is large; {gap:.3g} {unit} between traces")
        right.set(xlabel="Hz", ylabel=f"dB re 1 ({unit})²/Hz")
        right.legend()
        return _png(figure)
