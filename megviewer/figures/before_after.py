"""What a step would do: spectra before and after, its projectors, and the head's movement."""

import numpy as np

from megviewer.analysis.layout import Layout
from megviewer.analysis.spectra import welch
from megviewer.figures.decibels import decibels
from megviewer.figures.figure import Colour, Curve, Figure, Panel
from megviewer.recording.meg import head_positions
from megviewer.recording.meg import projectors as ssp
from megviewer.recording.model.channels import BRAIN_TYPES, display_unit
from megviewer.signals.core import spans
from megviewer.signals.core.base import CHUNK_VALUES, Array, Picked
from megviewer.task import Task
from megviewer.workspace.data.state import Effect, State
from megviewer.workspace.decomposition.topography import scalp_layouts

# By judgement. One stretch, since a step such as tSSS has a cost for each place that is read.
_SECONDS, _MOST_VALUES, _MOST_PANELS = 20, 4 * CHUNK_VALUES, 3
_CURVES: dict[str, Colour] = {"before": "faint", "after": 0}
_MOST_POSITIONS = 2000  # more cannot be told apart in a plot


def _stretch(state: State, near: int) -> Array:
    """(start, stop) rows of the unmarked samples that follow `near`, or else of the last ones."""
    length = min(round(_SECONDS * state.signal.sfreq), _MOST_VALUES // state.signal.n_channels)
    ranges = state.unmarked if len(state.unmarked) else state.signal.segments
    before = np.r_[0, np.cumsum(np.diff(ranges))]
    at = min(int(np.diff(ranges.clip(0, near)).sum()), max(before[-1] - length, 0))
    ends = np.array([at, min(at + length, before[-1]) - 1])
    which = np.searchsorted(before, ends, "right") - 1
    return spans.within(ranges, (ranges[which, 0] + ends - before[which] + [0, 1])[None])


def spectra(before: State, after: State, effect: Effect, near: int, task: Task) -> Figure:
    """Medians of the good channels that it changes, from sample `near` on. Notes give the RMS."""
    rows, sfreq = effect.rows[after.good[effect.rows]], after.signal.sfreq
    types = after.recording.types[rows]
    kinds = list(dict.fromkeys(types.tolist()))
    kinds = ([kind for kind in kinds if kind in BRAIN_TYPES] or kinds)[:_MOST_PANELS]
    if not kinds:
        return Figure("Spectra", ())
    ranges, found = _stretch(before, near).tolist(), []
    for state in (before, after):
        parts = [Picked(state.signal, rows).load(task, *ends) for ends in ranges]
        centred = np.hstack([part - part.mean(axis=1, keepdims=True) for part in parts])
        found.append((welch(parts, sfreq), centred.std(axis=1)))
    panels, notes = [], []
    for kind in kinds:
        (unit, size), own = display_unit(kind), types == kind
        curves = tuple(
            Curve(name, freqs[1:-1], decibels(np.median(power[own, 1:-1], 0) / size**2), colour)
            for (name, colour), ((freqs, power), _) in zip(_CURVES.items(), found, strict=True)
            if len(freqs) > 2
        )
        panels.append(Panel(kind, "Hz", f"dB re 1 ({unit})²/Hz", curves))
        old, new = (float(f"{np.median(rms[own]) / size:.3g}") for _, rms in found)
        notes.append(f"{kind} {old:g} → {new:g} {unit}")
    return Figure("Spectra", tuple(panels), tuple(notes), columns=len(panels))


def new_projectors(before: State, after: State) -> list[tuple[str, Layout, Array]]:
    """A caption, a layout and a weight for each channel. One for each type that each holds."""
    recording = after.recording
    known = {each["desc"] for each in ssp.applied(before.recording.info)}
    n_listed, found = len(before.recording.info["projs"]), []
    listed = [
        (k, each)
        for k, each in enumerate(after.current_info()["projs"])
        if each["active"] and (k >= n_listed or each["desc"] not in known)
    ]
    rows = after.good_brain_rows
    layouts: dict[str, Layout] = {}
    for layout in scalp_layouts(recording, rows) if listed else []:
        layouts.setdefault(layout.kind, layout)  # of several axes, the radial one
    for k, each in listed:
        number = k if k < n_listed else k - n_listed + 1
        for weights in each["data"]["data"]:
            given = dict(zip(each["data"]["col_names"], weights.tolist(), strict=True))
            field = np.array([given.get(recording.names[row], 0.0) for row in rows])
            held = [layout for layout in layouts.values() if field[layout.columns].any()]
            found += [(f"{number}: {layout.name}", layout, field) for layout in held]
    return found


def head_movement(after: State, positions: Array) -> Figure:
    """From rows of 10, as in MNE: how far the head has moved and turned since the first."""
    from scipy.spatial.transform import Rotation

    samples, to_head = head_positions.track_of(positions, after.recording)
    chosen = np.flatnonzero(samples < after.signal.n_samples)
    chosen = chosen[:: len(chosen) // _MOST_POSITIONS + 1]
    times = np.r_[samples[chosen], after.signal.n_samples] / after.signal.sfreq
    to_device = np.linalg.inv(to_head[np.r_[chosen, chosen[-1]]])
    shifts = 1000 * (to_device[:, :3, 3] - to_device[0, :3, 3])
    turns = Rotation.from_matrix(to_device[:, :3, :3] @ to_device[0, :3, :3].T).as_rotvec(True)
    panels = tuple(
        Panel(
            title, "s", unit, tuple(Curve(axis, times, x[:, n], n) for n, axis in enumerate("xyz"))
        )
        for title, unit, x in (("shift", "mm", shifts), ("turn", "degrees", turns))
    )
    farthest = np.linalg.norm(shifts, axis=1).max()
    return Figure("Head positions", panels, (f"The head moves by up to {farthest:.1f} mm.",), 2)
