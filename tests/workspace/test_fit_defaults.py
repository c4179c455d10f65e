"""The window's defaults run wherever anything can, and what cannot run is known beforehand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import megviewer
from megviewer.methods.registry import METHODS
from megviewer.task import QUIET
from megviewer.workspace.fit_defaults import obstacle, suited_method, suited_values
from simulations.planted import as_epochs, as_raw, coloured


def noise(channels=4, n=2000):
    return 1e-5 * coloured(np.random.default_rng(0), (channels, n))


def attempt(source, name, **given):
    """The values, the obstacle that was foreseen, and whether the fit ran."""
    work, method = megviewer.open(source)._model, METHODS[name]
    values = suited_values(work.state, work.state.recording.events(), method, given)
    foreseen = obstacle(work.state, method, values, QUIET)
    try:
        work.fit(name, values)
    except megviewer.InputError:
        return values, foreseen, False
    return values, foreseen, True


@settings(max_examples=15)
@given(
    st.integers(1, 3),
    st.sampled_from([1.0, 10.0, 90.0, 250.0]),
    st.dictionaries(st.sampled_from("ab"), st.sets(st.integers(0, 599), min_size=1, max_size=8)),
    st.booleans(),
)
def test_a_default_runs_exactly_when_no_obstacle_is_foreseen(channels, sfreq, events, bad_start):
    raw = as_raw(noise(channels, 600), sfreq, events={k: sorted(at) for k, at in events.items()})
    if bad_start:
        raw.annotations.append(0, 300 / sfreq, "BAD_x")
    ran = {}
    for name in METHODS.keys() - {"ica"}:
        _, foreseen, ran[name] = attempt(raw, name, n_components=1)
        assert ran[name] == (foreseen is None), name
    assert ran[suited_method(megviewer.open(raw)._model.state, "jd")] and ran["embed-ica"]


def test_only_what_must_differ_from_a_scripts_defaults_does():
    tones = np.arange(100, 1800, 200)
    assert attempt(as_raw(noise(), events={"tone": tones}), "jd") == ({}, None, True)
    assert attempt(as_raw(noise()), "jd") == ({"bias": "band"}, None, True)
    assert attempt(as_raw(noise(), events={"note": [300, 900]}), "jd")[0] == {"bias": "band"}
    crowded_at_the_end = {"tone": tones, "stop": np.arange(1980, 1999)}
    assert attempt(as_raw(noise(), events=crowded_at_the_end), "qca") == (
        {"event": "tone"},
        None,
        True,
    )
    assert attempt(as_epochs(noise().reshape(10, 4, 200)), "jd") == ({"highpass": None}, None, True)
    with pytest.raises(megviewer.InputError, match="needs events"):
        megviewer.open(as_raw(noise())).decompose("jd")


@pytest.mark.parametrize(
    ("raw", "name", "values", "words"),
    [
        (as_raw(noise(), 90), "jd", {"bias": "line"}, "above half the sampling rate"),
        (as_raw(noise()), "jd", {"bias": "spans"}, "Mark examples"),
        (as_raw(noise(), events={"start": [0]}), "qca", {}, "an event that repeats"),
        (as_raw(noise(2) * [[1], [0]]), "sobi", {}, "flat or empty"),
    ],
)
def test_an_obstacle_names_its_cause(raw, name, values, words):
    _, foreseen, ran = attempt(raw, name, **values)
    assert words in str(foreseen) and not ran
