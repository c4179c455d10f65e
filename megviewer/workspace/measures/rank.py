"""The rank of the current data, and a header from which MNE counts the same."""

from typing import Any

import mne
import numpy as np

from megviewer.analysis.spectra import sampled
from megviewer.errors import InputError
from megviewer.limits import MAX_SQUARE
from megviewer.methods.data import Data
from megviewer.methods.whitening import Whitener, whiten
from megviewer.recording.meg import projectors as ssp
from megviewer.recording.meg.projectors import REMOVED
from megviewer.recording.model.precision import header_rank
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.filters import WHOLE, band_passed
from megviewer.task import QUIET, Task
from megviewer.wording import series
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.operations.earlier_removals import is_all_but_drift

PROJECTORS = ("meg", "all", "none")  # for which channels a header states what was removed
_FEWEST_SAMPLES = 4  # `Data` refuses to measure fewer
_SECONDS, _SAMPLES_A_CHANNEL = 30.0, 20  # the least that is measured; by judgement
# Filters have unit size here, so a direction with less of them is rounding error.
_NO_PART = 1e-9
_SAME_MEAN = 1e-5  # of the EEG's size; a mean below it is what float32 leaves of an average of 0
_ABOVE_DRIFT = 8.0  # Hz; well clear of the edge of any removal that spares drift
_MEASURED: WeakCache[tuple[Whitener | None]] = WeakCache(4)
_DRIFT: WeakCache[Array] = WeakCache(4)


def _sample(state: State, signal: Signal, rows: Array) -> Data:
    """Of the signal, which has these rows, and of its kept spans."""
    seconds = max(_SECONDS, _SAMPLES_A_CHANNEL * len(rows) / signal.sfreq)
    parts = state.unmarked, spans.within(state.unmarked, state.kept_samples)
    chosen = np.concatenate([sampled(each, signal.sfreq, len(rows), seconds) for each in parts])
    return Data(signal, spans.merged(chosen, touching=False), fit_input.sensors_of(state, rows))


def _whitener(state: State, rows: Array, task: Task) -> Whitener | None:
    """From a sample of the data. None where nothing varies."""
    state = state.whole

    def measure() -> Whitener | None:
        if not len(rows) or not len(state.unmarked):
            return None
        data = _sample(state, Picked(state.signal, rows), rows)
        if data.n_samples < _FEWEST_SAMPLES or not (covariance := data.covariance(task)).any():
            return None
        return whiten(data.moments(task).mean, covariance, data.sensors)

    return _MEASURED.get(state, lambda: (measure(),), rows.tobytes(), task)[0]


def _rank(state: State, rows: Array, task: Task) -> int:
    """Without the directions that hold only drift, which are as good as empty."""
    white = _whitener(state, rows, task)
    return white.rank - _only_drift(state, rows, task).shape[1] if white else 0


def rank_of(state: State, task: Task) -> int | None:
    """The rank of the good brain channels together.

    None where they are too many: the sample's length would be all that it shows.
    """
    rows = state.good_brain_rows
    return None if len(rows) > MAX_SQUARE else _rank(state, rows, task)


def _groups(state: State) -> dict[str, Array]:
    """The good brain rows, under MNE's keys: "meg" where there are both kinds of sensor."""
    rows = state.good_brain_rows
    types = state.recording.types[rows]
    if {"mag", "grad"} <= set(types):
        types = np.where(np.isin(types, ("mag", "grad")), "meg", types)
    return {kind: rows[types == kind] for kind in dict.fromkeys(types.tolist())}


def _rank_in_mne(state: State, rows: Array, info: Any, task: Task) -> int:
    """What is left by the header's projectors, which MNE applies whenever it whitens.

    Those that wait can empty more, and so can applied ones if a channel has been marked bad since.
    """
    taken = ssp.basis_of(info["projs"], [state.recording.names[row] for row in rows])
    if not taken.size or (white := _whitener(state, rows, task)) is None:
        return _rank(state, rows, task)
    filled, scale = _filled(white), white.scale[:, None]
    drift = filled.T @ (_only_drift(state, rows, task) * scale)
    filled = filled @ np.linalg.qr(drift, "complete")[0][:, drift.shape[1] :]
    cosines = np.linalg.svd(filled.T @ np.linalg.qr(taken / scale)[0], compute_uv=False)
    return filled.shape[1] - int((cosines**2 > 1 - ssp.DISTINCT**2).sum())


def ranks(state: State, task: Task = QUIET) -> dict[str, int]:
    """For each kind of good brain channel, as MNE's `rank` takes it."""
    groups = _groups(state)
    if max(map(len, groups.values()), default=0) > MAX_SQUARE:
        raise InputError(f"The rank is measured for at most {MAX_SQUARE} channels of a kind.")
    info = ranked_info(state, task=task)
    return {kind: _rank_in_mne(state, rows, info, task) for kind, rows in groups.items()}


def in_words(state: State, task: Task) -> str:
    """As in "64", or "301 for MEG and 59 for EEG". Empty where it cannot be measured."""
    if len(state.good_brain_rows) > MAX_SQUARE or not any((found := ranks(state, task)).values()):
        return ""
    names = [state.recording.names[row] for row in state.good_brain_rows]
    waits = bool(ssp.acting_on(ssp.waiting(state.current_info()), names))
    once = " once the file's projectors are applied" * waits
    if len(found) == 1:
        return str(*found.values()) + once
    kinds = {kind: "MEG" if kind in ("mag", "grad") else kind.upper() for kind in found}
    return series(f"{rank} for {kinds[kind]}" for kind, rank in found.items()) + once


def _stated_rank(state: State, rows: Array, info: Any, projectors: list[Any]) -> int:
    """As MNE counts it from a header with these projectors."""
    after_sss = header_rank(info).get("meg") if rows[0] in ssp.meg_rows(info) else None
    names = [state.recording.names[row] for row in rows]
    return (after_sss or len(rows)) - ssp.basis_of(projectors, names).shape[1]


def _is_ours(projector: Any) -> bool:
    return projector["desc"].startswith(REMOVED)


def _ours(info: Any) -> list[Any]:
    return list(filter(_is_ours, info["projs"]))


def _filled(white: Whitener) -> Array:
    """Rows × rank, orthonormal among scaled rows: where the data vary."""
    return np.linalg.qr(white.backward / white.scale[:, None])[0]


def _suspects(state: State, rows: Array, scale: Array, alone: bool = False) -> Array:
    """Rows × directions, orthonormal among scaled rows: the filters whose traces may have gone.

    They are those of removals that took all of a component, of interpolation, and of an export.
    With `alone`, not those that also read another kind of channel, whose part in these rows stays.
    """
    others = np.setdiff1d(state.good_brain_rows, rows) if alone else rows[:0]
    names = [state.recording.names[row] for row in rows]
    filters = [ssp.basis_of(_ours(state.recording.info), names).T]
    for effect in state.effects:
        is_whole = effect.removal and not len(state.kept_samples)
        is_emptying = is_whole or effect.rebuilt and not effect.suppresses_room
        if effect.matrix is not None and is_emptying and np.isin(effect.rows, rows).any():
            taken = np.zeros((len(effect.rows), state.signal.n_channels))
            taken[:, effect.rows] = np.eye(len(effect.rows)) - effect.matrix()
            filters.append(taken[~taken[:, others].any(axis=1)][:, rows])
    scaled = np.vstack(filters) * scale
    sizes = np.linalg.norm(scaled, axis=1, keepdims=True)
    scaled /= np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    return vectors[:, values > _NO_PART]


def _only_drift(state: State, rows: Array, task: Task) -> Array:
    """Rows × directions, in SI units: the filters of removed components whose drift was spared."""
    state = state.whole
    return _DRIFT.get(state, lambda: _find_drift(state, rows, task), rows.tobytes(), task)


def _find_drift(state: State, rows: Array, task: Task) -> Array:
    """Above the drift each holds less than most directions, unless a later step has refilled it."""
    none = np.zeros((len(rows), 0))
    bands = (band for each in state.effects if each.removal for band in each.removal.bands)
    is_spared = any(band != WHOLE and is_all_but_drift(band) for band in bands)
    is_spared |= not all(each["active"] for each in _ours(state.recording.info))
    if not is_spared or state.signal.sfreq < 4 * _ABOVE_DRIFT:
        return none
    if (white := _whitener(state, rows, task)) is None:
        return none
    filled, scale = _filled(white), white.scale[:, None]
    turn, shares, _ = np.linalg.svd(filled.T @ _suspects(state, rows, white.scale, alone=True))
    inside, outside = np.split(filled @ turn, [(shares**2 > _NO_PART).sum()], axis=1)
    if not inside.size or not outside.size:
        return none
    fast = band_passed(Picked(state.signal, rows), (_ABOVE_DRIFT, None))
    covariance = _sample(state, fast, rows).covariance(task) / (scale * scale.T)
    powers, directions = np.linalg.eigh(inside.T @ covariance @ inside)
    usual = np.median(np.linalg.eigh(outside.T @ covariance @ outside)[0])
    return inside @ directions[:, powers < usual] / scale


def _unstated(state: State, rows: Array, info: Any, task: Task) -> Array:
    """Rows × directions, orthonormal in SI units: where the data are constant, unknown to `info`.

    The steps say where to look, and the data decide: a later step may have filled one again.
    """
    names = [state.recording.names[row] for row in rows]
    stated, none = ssp.basis_of(ssp.applied(info), names), np.zeros((len(rows), 0))
    if (white := _whitener(state, rows, task)) is None:
        return none
    if (n_unstated := _stated_rank(state, rows, info, ssp.applied(info)) - white.rank) <= 0:
        return none
    suspects, scale = _suspects(state, rows, white.scale), white.scale[:, None]
    others = np.linalg.qr(np.c_[_filled(white), stated * scale])[0]
    empty, shares, _ = np.linalg.svd(suspects - others @ (others.T @ suspects), full_matrices=False)
    found = empty[:, shares**2 > _NO_PART][:, :n_unstated] / scale
    return np.linalg.qr(np.c_[stated, found])[0][:, stated.shape[1] :]


def _state_average(state: State, rows: Array, info: Any, task: Task) -> None:
    """MNE models EEG only if its average reference is a projector."""
    if any(map(ssp.is_average, ssp.applied(info))) or not (white := _whitener(state, rows, task)):
        return
    if np.abs(white.backward.mean(axis=0)).max() < _SAME_MEAN * np.abs(white.backward).max():
        fiff, names = mne.io.constants.FIFF, [state.recording.names[row] for row in rows]
        weights, kind = np.full(len(rows), len(rows) ** -0.5), fiff.FIFFV_PROJ_ITEM_EEG_AVREF
        average = ssp.projector("Average EEG reference", names, weights, kind=kind)
        info["projs"] = [*(each for each in info["projs"] if not ssp.is_average(each)), average]
        info["custom_ref_applied"] = fiff.FIFFV_MNE_CUSTOM_REF_OFF


def _add(info: Any, names: list[str], directions: Array, is_applied: bool) -> None:
    """A projector for each of names × directions."""
    for vector in directions.T:
        text = f"{REMOVED} {len(_ours(info)) + 1}"
        info["projs"].append(ssp.projector(text, names, vector))
        info["projs"][-1]["active"] = is_applied


def ranked_info(state: State, projectors: object = "meg", task: Task = QUIET) -> Any:
    """The current header, with what has been removed listed as projectors.

    MNE applies them to its epochs. That moves only an offset or spared drift, unless channels have
    been picked or re-referenced since, which is usual for EEG; so EEG gets them only on request.
    """
    if not isinstance(projectors, str) or projectors not in PROJECTORS:
        raise InputError(f"projectors is one of {', '.join(PROJECTORS)}.", "projectors")
    info = state.current_info()
    if not state.whole.effects and projectors == "meg":
        return info
    # Those of an earlier export hold only if the steps since have left them true.
    earlier = _ours(info)
    has_emptied = earlier or any(each.removal or each.rebuilt for each in state.effects)
    with info._unlock():
        info["projs"] = [each for each in info["projs"] if not _is_ours(each)]
        for kind, rows in _groups(state).items():
            names = [state.recording.names[row] for row in rows]
            is_usual = kind in ("meg", "mag", "grad") or ssp.acting_on(earlier, names)
            is_wanted = projectors == "all" or projectors == "meg" and is_usual
            if not is_wanted or len(rows) > MAX_SQUARE:
                continue
            if kind == "eeg":
                _state_average(state, rows, info, task)
            if not has_emptied:
                continue
            _add(info, names, _unstated(state, rows, info, task), is_applied=True)
            _add(info, names, np.linalg.qr(_only_drift(state, rows, task))[0], is_applied=False)
    return info


def about_rank(state: State, info: Any, task: Task) -> list[str]:
    """Empty unless steps have left less than full rank. `info` is the file's header, if MNE's."""
    if not state.whole.effects or not (words := in_words(state, task)):
        return []
    found, groups = ranks(state, task), _groups(state)
    if all(_rank(state, rows, task) == len(rows) for rows in groups.values()):
        return []
    if not info or found != {
        kind: _stated_rank(state, rows, info, info["projs"]) for kind, rows in groups.items()
    }:
        return [f"The rank is {words}, which the file does not tell MNE. Give it rank={found}."]
    how = " What was removed is listed as projectors, so pick channels after epoching."
    return [f"The rank is {words}, as the header says.{how * bool(_ours(info))}"]
