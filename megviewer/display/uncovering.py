"""A preview is drawn without the display filters that would hide what it removes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from megviewer.display.filters import NAMES, group_of, in_force
from megviewer.display.viewport import Filters, Viewport
from megviewer.methods.mains_frequency import MAINS
from megviewer.signals.dsp.notch import PASSED, harmonics
from megviewer.wording import series

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import DecompositionModel, Item
    from megviewer.workspace.snapshot import Snapshot

# Of a component's power, and chosen by judgement. The notch takes a tenth of white noise.
_NOTCHED_SHARE, _FAST_SHARE = 1 / 3, 3 / 4


def _showing(filters: Filters, parts: "DecompositionModel", k: int, now: "Snapshot") -> Filters:
    """Those of the filters under which a component can be seen. Nothing is computed for it."""
    high_pass, low_pass, notch = filters
    profile = now.known_profile(parts)
    name = now.user_label(parts, k) or profile and profile.suggestions[k].name
    notched = fast = False
    if profile is not None:
        freqs, power = profile.spectrum.freqs, profile.spectrum.power[k]
        if notch is not None:
            apart = np.abs(freqs[:, None] - harmonics(notch, now.state.signal.sfreq)).min(axis=1)
            notched = power[apart < PASSED / 2].sum() > _NOTCHED_SHARE * power.sum()
        fast = power[freqs > (low_pass or np.inf)].sum() > _FAST_SHARE * power.sum()
    mixture = profile and profile.suggestions[k].mixture
    notched = notched or "line" in (name, mixture and mixture.name)
    fast = fast or notched and (low_pass or np.inf) < max(MAINS)
    return (
        None if name == "drift" else high_pass,
        None if fast else low_pass,
        None if notched else notch,
    )


def uncovering(view: Viewport, selection: "Sequence[Item]", now: "Snapshot") -> Viewport:
    """The settings under which the removal of these components can be seen."""
    drawn, recording = view.copy(), now.state.recording
    for parts, k in selection:
        for group in set(map(group_of, set(recording.types[parts.rows].tolist()))):
            drawn.filters[group] = _showing(in_force(drawn, group, recording.sfreq), parts, k, now)
    return drawn


def lifted_in_words(view: Viewport, drawn: Viewport, sfreq: float) -> str:
    """Which of the user's filters a picture is `drawn` without."""
    pairs = [[in_force(each, group, sfreq) for each in (view, drawn)] for group in view.filters]
    names = [name for n, name in enumerate(NAMES) if any(a[n] != b[n] for a, b in pairs)]
    which = f"the display {series(names)}" if drawn.filtering else "display filters"
    return f"without {which}" if names else ""
