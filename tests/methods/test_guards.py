import numpy as np
import pytest

import megviewer
from tests.planted import as_epochs, as_raw, coloured, correlations


def noise(seed, pole, step=None):
    rng = np.random.default_rng(seed)
    onsets = 50 + (np.cumsum(rng.integers(101, 140, 30)) if step is None else step * np.arange(30))
    x = rng.standard_normal((5, 5)) @ coloured(rng, (5, onsets[-1] + 150), pole)
    return as_raw(1e-5 * x, 100.0, events={"a": onsets[::2], "b": onsets[1::2], "all": onsets})


@pytest.mark.parametrize(
    "method, parameters, pole, step",
    [
        ("jd", {"event": "all"}, 0.0, None),
        ("jd", {"event": "all"}, 0.95, None),
        ("jd", {"event": "all"}, 0.9, 40),
        ("qca", {"event": "all"}, 0.0, None),
        ("qca", {"event": "all"}, 0.9, None),
        ("qca", {"event": "all", "smooth": 0.1}, 0.5, None),
        ("jd", {"event": "all", "bias": "interval"}, 0.8, None),
        ("csp", {"event": "a", "versus": "b"}, 0.8, None),
        ("lda", {"event": "a", "versus": "b"}, 0.8, None),
    ],
)
def test_noise_is_seldom_above_chance(method, parameters, pole, step):
    fits = (
        megviewer.open(noise(seed, pole, step)).decompose(method, **parameters)
        for seed in range(80)
    )
    assert sum(parts.above_chance.any() for parts in fits) <= 5


def test_held_out_trials_expose_overfitting():
    epochs = as_epochs(1e-5 * np.random.default_rng(0).standard_normal((16, 60, 25)))
    parts = megviewer.open(epochs).decompose("jd")
    assert parts.scores[0] > 0.3 > 0.2 > parts.held_out_scores[0]
    assert any("too few" in text for text in parts.warnings)
    assert parts._model.checks().resampled.shape == (5, 60, 25)


def test_a_stimulus_locked_to_the_mains_is_named():
    x = 1e-5 * np.random.default_rng(0).standard_normal((4, 12000))
    locked, free = (as_raw(x, events={"a": 100 + step * np.arange(40)}) for step in (244, 243))
    assert "locked to 50 Hz" in megviewer.open(locked).decompose("jd").warnings[0]
    assert megviewer.open(free).decompose("jd").warnings == []


def test_a_glitch_is_named_and_can_be_masked():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 6, 200))
    x[:, 0, 40:] *= 2
    x[17, 3, 100:112] = 90  # too long to be left out unasked
    work = megviewer.open(as_epochs(1e-6 * x))
    assert any(
        "glitches drive component 0" in text
        for text in work.decompose("jd", bias="interval").warnings
    )
    masked = work.decompose("jd", bias="interval", outliers=12)
    assert correlations(masked, x[:, 0])[0] > 0.9
