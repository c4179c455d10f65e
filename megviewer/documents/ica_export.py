"""A decomposition as an MNE ICA that removes just what was removed here."""

from pathlib import Path

import mne

from megviewer.documents.exporting import save_mne
from megviewer.errors import InputError
from megviewer.limits import require_square
from megviewer.recording.io.foreign_ica import as_mne_ica
from megviewer.signals.dsp.filters import WHOLE
from megviewer.signals.dsp.isolate_bad_spans import mean_outside
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import Effect, Removal, State
from megviewer.workspace.decomposition.model import DecompositionModel


def _removals(state: State, parts: DecompositionModel) -> list[tuple[Effect, Removal]]:
    return [(e, e.removal) for e in state.effects if e.removal and e.removal.parts == parts.number]


def check_ica(state: State, parts: DecompositionModel) -> None:
    """Refuse what an ICA cannot express."""
    require_square(len(parts.rows), "An MNE ICA", "Export the cleaned data instead.")
    removals = [removal for _, removal in _removals(state, parts)]
    whole = "remove them again with band=(None, None) and no sparing"
    if parts.has_delays:
        cause, other_way = "components with time shifts", "fit without them"
    elif any(each.keep for each in removals):
        cause, other_way = "Keep-only", "project the other components out"
    elif any(each.sparing for each in removals):
        cause, other_way = "a sparing removal, which acts only while a component lasts", whole
    elif any(band != WHOLE for each in removals for band in each.bands):
        cause, other_way = "removal within a band", whole
    elif removals and len(state.kept_samples):
        cause, other_way = "a span that is kept", "delete that step"
    else:
        return
    raise InputError(
        f"An MNE ICA removes whole spatial components throughout, so it cannot express {cause}. "
        f"Export the cleaned data instead, or {other_way}."
    )


def export_ica(
    state: State,
    parts: DecompositionModel,
    path: Path,
    task: Task = QUIET,
    overwrite: bool | None = None,
    identify: bool = False,
) -> None:
    """Its `apply`, on the data that `parts` was fitted on, removes what was removed here."""
    check_ica(state, parts)
    removals, fitted = _removals(state.whole, parts), parts.state.whole
    excluded = sorted({k for _, removal in removals for k in removal.components})
    info = mne.pick_info(state.current_info(), parts.rows, verbose="error")
    with info._unlock():
        info["projs"], info["bads"] = [], []
    on_fit_axis = [e for e, _ in removals if e.before.timing == fitted.signal.timing]
    bad_samples = on_fit_axis[0].shielded if on_fit_axis else fitted.bad_samples
    mean = mean_outside(fitted.signal, bad_samples, task)[parts.rows]
    ica = as_mne_ica(info, parts.filters, parts.patterns, mean, parts.fit.scale, excluded)
    save_mne(state, ica, path, overwrite, identify)
