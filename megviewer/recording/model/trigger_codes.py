"""Which changes of a trigger line's code are events."""

from typing import Any

import mne
import numpy as np

from megviewer.recording.model import trigger_lines
from megviewer.signals.core.base import Array, Timing

_SUMMARY_TRIGGERS = ("STI101", "STI 014")
# A code has 16 bits. BioSemi's Status channel keeps the amplifier's state in the bits above, and
# Neuromag stores the highest bit as a sign.
_WORD = 2**16
# Chosen by judgement.
_SETTLING_SECONDS = 0.002  # within this, or one sample, all the bits of a code have arrived
_MOST_CODES = 1000


def _distinct(samples: Array, codes: Array) -> tuple[Array, Array]:
    changed = np.r_[True, np.diff(codes) != 0]
    return samples[changed], codes[changed]


def _is_on_the_way(code: int, old: int, new: int) -> bool:
    """Whether only some of the bits have changed yet, or a slope has come part of the way."""
    return not (code ^ old) & ~(new ^ old) or min(old, new) < code < max(old, new)


def _settled(samples: Array, codes: Array, timing: Timing) -> tuple[Array, Array]:
    """What a line passes through on its way to a code becomes the start of that code."""
    lengths, codes = np.diff(samples, append=timing.n_samples), codes.copy()
    is_brief = lengths <= max(round(_SETTLING_SECONDS * timing.sfreq), 1)
    for k in np.flatnonzero(is_brief[1:-1])[::-1] + 1:
        if lengths[k + 1] > lengths[k] and _is_on_the_way(codes[k], codes[k - 1], codes[k + 1]):
            codes[k], lengths[k] = codes[k + 1], lengths[k] + lengths[k + 1]
    return _distinct(samples, codes)


def _rest(samples: Array, codes: Array, n_samples: int) -> int | None:
    """The code that a line holds between its pulses, if it has one."""
    lengths = np.diff(samples, append=n_samples)
    values, which = np.unique(codes, return_inverse=True)
    time_at = np.bincount(which, lengths)
    rest = int(values[time_at.argmax()])
    if time_at.max() < trigger_lines.RESTING * n_samples or (codes == rest).sum() < 2:
        return None
    # One that waits at another code for its first event holds long pulses, and does not rest.
    waits = codes[0] != rest and lengths[0] > lengths[1:][codes[1:] != rest].max()
    return None if waits else rest


def _steps_up(codes: Array) -> Array:
    up = np.flatnonzero((np.diff(codes) > 0) & (codes[1:] > 0)) + 1
    # A pulse on the very first sample is an event only if the line falls to zero later.
    return np.r_[0, up] if codes[0] > 0 and len(codes) > 1 and codes[1] == 0 else up


def _onsets(samples: Array, codes: Array, timing: Timing) -> tuple[Array, Array]:
    """A line that rests high is active low: a code is then how far it falls."""
    samples, codes = _settled(samples, codes, timing)
    rest = _rest(samples, codes, timing.n_samples)
    up = _steps_up(codes)
    if rest is None or rest < 0 or codes.min() == rest:
        return samples[up], codes[up]
    up, down = up[codes[up] > rest], _steps_up(np.maximum(rest - codes, 0))
    fallen = rest - codes[down] if rest else codes[down]
    order = np.argsort(np.r_[up, down])
    return samples[np.r_[up, down][order]], np.r_[codes[up], fallen][order]


def events(changes: dict[str, Array], timing: Timing) -> dict[str, Array]:
    """Where one channel sums up the others, it alone counts."""
    summary = [name for name in _SUMMARY_TRIGGERS if name in changes][:1]
    found = {}
    for name in summary or changes:
        samples, codes = changes[name].T
        has_status = name.lower() == "status" and (
            codes[0] >= _WORD or ((codes > 0) & (codes % _WORD == 0)).any()
        )
        if has_status or name in summary and -_WORD // 2 <= codes.min() < 0:
            samples, codes = _distinct(samples, codes % _WORD)
        up = _steps_up(codes)
        if len(up) > max(timing.n_samples / 10, 20) or len(np.unique(codes[up])) > _MOST_CODES:
            continue  # a signal or a counter
        samples, codes = _onsets(*_distinct(samples, codes), timing)
        if len(samples):
            found[name] = samples, codes
    return {
        (f"{code}" if len(found) == 1 else f"{name}/{code}"): samples[codes == code]
        for name, (samples, codes) in found.items()
        for code in np.unique(codes)
    }


def of_raw(raw: Any) -> dict[str, Array]:
    """For a reader, which has no source yet."""
    rows = mne.pick_types(raw.info, stim=True, exclude=()).tolist()
    samples = zip(rows, np.nan_to_num(raw.get_data(rows)) if rows else (), strict=True)
    lines = {row: trigger_lines.Line([trigger_lines.Block.of(line)]) for row, line in samples}
    changes = {raw.ch_names[row]: codes for row, codes in trigger_lines.codes(lines).items()}
    return events(changes, Timing(raw.info["sfreq"], raw.n_times))
