import numpy as np
import pytest

import megviewer
from simulations.planted import as_epochs, as_raw, correlations


def test_held_out_trials_expose_overfitting():
    epochs = as_epochs(1e-5 * np.random.default_rng(0).standard_normal((16, 60, 25)))
    parts = megviewer.open(epochs).decompose("jd", n_pcs=60)
    assert parts.scores[0] > 0.3 > 0.2 > parts.held_out_scores[0]
    assert any("too few" in text for text in parts.warnings)
    assert parts._model.checks().resampled.shape == (5, 60, 25)


@pytest.mark.parametrize(
    "method, parameters",
    [
        *(("jd", {"bias": bias}) for bias in ("evoked", "interval", "contrast", "trend", "band")),
        *((name, {}) for name in ("qca", "max-t", "lda", "csp", "covariance-difference", "corrca")),
        ("sobi", {}),
        ("jd", {"event": "T1"}),
        ("csp", {"event": "T1", "baseline": (-0.2, 0)}),
        ("csp", {"event": "T1", "versus": "T2", "highpass": 8, "lowpass": 13}),
    ],
)
def test_the_default_cut_leaves_enough_samples(method, parameters, recordings):
    work = megviewer.open(recordings / "motor-imagery" / "S001R03.edf")
    assert not [
        text for text in work.decompose(method, **parameters)._model.fit.notes if "too few" in text
    ]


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
