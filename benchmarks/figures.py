"""How often the figures' bands are left when there is nothing to find.

`python -m benchmarks.figures FILE...` takes resting recordings, and gives each invented events.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import mne
import numpy as np

import megviewer

_DRAWS, _SECONDS_APART = 20, 1.2


def _with_events(raw: Any, rng: np.random.Generator) -> megviewer.Workspace:
    onsets = np.arange(1 + rng.random(), raw.times[-1] - 1.5, _SECONDS_APART)
    onsets += 0.2 * rng.random(len(onsets))
    names = rng.permutation(np.resize(["a", "b"], len(onsets)))
    return megviewer.open(raw.set_annotations(mne.Annotations(onsets, 0, names)))


def _rates(work: megviewer.Workspace) -> Iterator[tuple[str, float]]:
    """Shares of the times; about 0.05 is fair."""
    fits = {
        "a fixed filter": work.decompose("pca", n_components=3),
        "JD contrast": work.decompose("jd", bias="contrast"),
        "CSP": work.decompose("csp"),
    }
    for name, parts in fits.items():
        fitted = name != "a fixed filter"
        for more in [{}, {"held_out": True} if fitted else {"measure": "power"}]:
            curve = parts.figure("conditions", **more).panels[1]["difference"]
            yield f"difference, {name} {more or ''}", np.mean((curve.low > 0) | (curve.high < 0))
    parts = work.decompose("corrca")
    for more in [{}, {"held_out": True}]:
        chance, r = parts.figure("correlation", **more).panels[1].marks
        yield f"correlation {more or ''}", np.mean((r.y < chance.low) | (r.y > chance.high))
    figure = fits["a fixed filter"].figure("time-frequency")
    words = figure.notes[0].split()
    levels = [float(words[n - 1].lstrip("±")) for n, word in enumerate(words) if word == "dB"]
    yield "evoked image", np.mean(figure.panels[0].image.values > levels[0])
    yield "induced image", np.mean(np.abs(figure.panels[1].image.values) > levels[1])


def main(paths: list[str]) -> None:
    mne.set_log_level("error")
    rng, found = np.random.default_rng(0), defaultdict(list)
    for path in paths:
        raw = megviewer.open(path).to_mne()
        for _ in range(_DRAWS):
            for name, rate in _rates(_with_events(raw.copy(), rng)):
                found[name].append(rate)
    for name, rates in found.items():
        error = np.std(rates) / np.sqrt(len(rates))
        print(f"{name:50} {np.mean(rates):6.1%} ± {error:.1%} ({len(rates)} runs)")


if __name__ == "__main__":
    main(sys.argv[1:])
