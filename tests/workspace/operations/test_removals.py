"""A removal does what the steps, the script and the methods text say of it."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

import megviewer
from megviewer.task import QUIET
from megviewer.workspace import selected_steps
from simulations.planted import as_raw
from simulations.planted_eeg import planted_eeg
from tests.workspace.agreement import (
    assert_same_data,
    by_recipe,
    data,
    followed,
    reopened,
    scripted,
)

ALL = (None, None)
BETWEEN = {
    "filter": lambda work: work.filter(1, 70),
    "notch": lambda work: work.notch(50),
    "resample": lambda work: work.resample(128),
    "crop": lambda work: work.crop(4, 36),
    "average": lambda work: work.average_reference(),
    "reference": lambda work: work.set_reference("Cz"),
    "interpolate": lambda work: (work.mark_bad("F3"), work.interpolate_bads()),
}


@pytest.fixture(scope="module")
def blinking():
    return planted_eeg("blinks", "alpha", "background")[0]


def during(work, start, stop):
    return work.to_mne().get_data(tmin=start, tmax=stop)


@pytest.mark.parametrize("names", [*([name] for name in BETWEEN), list(BETWEEN)], ids="+".join)
def test_a_kept_span_is_as_if_nothing_had_been_removed(blinking, names, tmp_path):
    work, plain = megviewer.open(blinking), megviewer.open(blinking)
    work.clean()
    for name in names:
        BETWEEN[name](work)
        BETWEEN[name](plain)
        if len(names) > 1:
            work.project_out(work.decompose("pca"), 0, band=ALL)
    assert np.abs(during(work, 5, 15) - during(plain, 5, 15)).max() > 20e-6
    rest = during(work, 16, 30)
    work.keep_span(5, 15)
    work.project_out(work.decompose("pca"), 1, band=ALL)
    np.testing.assert_allclose(during(work, 5, 15), during(plain, 5, 15), atol=1e-15)
    for other in (reopened(work, tmp_path), scripted(work, source=blinking)):
        assert_same_data(work, other)
    work.undo()
    np.testing.assert_allclose(during(work, 16, 30), rest, atol=1e-15)


@pytest.fixture(scope="module")
def drifting(blinking):
    raw = blinking.copy()
    raw[0] = raw.get_data([0]) + 2e-3 * np.sin(2 * np.pi * 0.05 * raw.times)
    return raw


def without_blinks(raw, **how):
    work = megviewer.open(raw)
    parts = work.decompose("sobi")
    work.project_out(parts, parts.labels.index("ocular"), **how)
    return work


def growth(work, raw):
    return (data(work).std(axis=1) / raw.get_data().std(axis=1)).max()


def band_of(work):
    return [step for step in work.history if step.call == "project_out"][-1].arguments["band"]


def test_a_removal_spreads_no_drift_unless_asked_to(drifting, tmp_path_factory):
    safe, whole = without_blinks(drifting), without_blinks(drifting, band=ALL)
    assert growth(safe, drifting) < 1.05 and growth(whole, drifting) > 1.5
    words = f"above {band_of(safe)[0]:g} Hz"
    assert words in str(safe.history[-1]) and words in safe.methods_text()
    for work in (safe, whole):
        folder = tmp_path_factory.mktemp("drift")
        assert_same_data(work, reopened(work, folder))
        assert_same_data(work, scripted(work, source=drifting))
        assert_same_data(work, by_recipe(work, drifting, folder))


def test_real_drift_is_not_spread(recordings):
    raw = megviewer.open(recordings / "edf" / "multiple_annotation_chans.bdf").to_mne().pick("eeg")
    assert growth(without_blinks(raw), raw) < 1.05
    assert growth(without_blinks(raw, band=ALL), raw) > 1.2


def test_a_recipe_finds_the_band_on_each_recording(blinking, drifting, tmp_path_factory):
    calm, (one, other) = without_blinks(blinking), map(tmp_path_factory.mktemp, "ab")
    assert band_of(calm) is None
    assert growth(by_recipe(calm, drifting, one), drifting) < 1.05
    assert band_of(by_recipe(without_blinks(drifting), blinking, other)) is None


def test_no_band_in_a_recipe_is_the_safe_one_and_in_version_2_all(drifting, tmp_path):
    path, whole = tmp_path / "recipe.json", without_blinks(drifting, band=ALL)
    whole.save_recipe(path)
    recipe = json.loads(path.read_text())
    del recipe["steps"][-1]["band"]
    path.write_text(json.dumps(recipe))
    assert growth(followed(path, drifting), drifting) < 1.05
    path.write_text(json.dumps({**recipe, "version": 2}))
    old = followed(path, drifting)
    for work in (old, reopened(old, tmp_path), scripted(old, source=drifting)):
        assert_same_data(work, whole)


def test_the_band_follows_changes_to_the_history(drifting):
    work = megviewer.open(drifting)
    parts = work.decompose("sobi")
    work.filter(1, None)
    work.project_out(parts, parts.labels.index("ocular"))
    assert band_of(work) is None
    work.switch_step(1, False)
    assert growth(work, drifting) < 1.05
    work.edit_step(-1, band=ALL)
    assert growth(work, drifting) > 1.5
    work.edit_step(-1, band=None)
    assert growth(work, drifting) < 1.05
    work.edit_step(-1, sparing=True)
    assert band_of(work) is None and growth(work, drifting) < 1.05


def test_what_was_spared_is_not_taken_by_a_second_removal(drifting):
    work = without_blinks(drifting)
    once, arguments = data(work), work.history[-1].arguments
    work.project_out(arguments["parts"], arguments["components"])
    np.testing.assert_array_equal(data(work), once)
    assert "had been taken out before" in str(work.history[-1])


def test_a_removal_is_checked_though_other_steps_have_followed(drifting):
    work = megviewer.open(drifting)
    parts, model = work.decompose("sobi"), work._model
    steps = selected_steps.removals([(parts._model, parts.labels.index("ocular"))], model.now)
    model.do(*steps)
    work.filter(None, 40)
    model.commit(selected_steps.with_checked(model.history, steps, QUIET))
    assert growth(work, drifting) < 1.05


def humming(sfreq, tone):
    rng, t = np.random.default_rng(0), np.arange(40 * sfreq) / sfreq
    hum = np.outer(rng.standard_normal(12), np.sin(2 * np.pi * tone * t))
    return as_raw(1e-5 * (rng.standard_normal(hum.shape) + 3 * hum), float(sfreq))


@pytest.mark.parametrize("sfreq, tone", [(90, 60), (80, 50), (100, 60), (200, 50)])
def test_mains_that_is_listed_is_removed_even_as_an_alias(sfreq, tone):
    raw = humming(sfreq, tone)
    work = megviewer.open(raw)
    assert any(line.startswith("line: component") for line in work.clean())
    assert data(work).std() < 1.05e-5 < raw.get_data().std() / 1.5


def test_the_hum_of_a_machine_is_not_called_an_alias_of_mains(recordings):
    work = megviewer.open(recordings / "neuromag" / "141027_cropped_90Hz_raw.fif")
    assert "line: none found" in work.clean()
    assert "The samples were not changed." in work.methods_text()


@pytest.mark.parametrize(
    "raw, spoil",
    [
        (humming(200, 60), lambda work: work.resample(100)),
        (humming(200, 60), lambda work: work.resample(80)),
        (humming(200, 60), lambda work: work.keep_span(0, 40)),
        (planted_eeg("blinks")[0], lambda work: work.crop(0, 0.5)),
    ],
    ids=["rate above its band's edge", "rate below", "all kept", "no event left"],
)
def test_no_removal_is_claimed_where_nothing_is_there_to_take(raw, spoil):
    work = megviewer.open(raw)
    parts = work.decompose("find-artefacts")
    spoil(work)
    before = data(work)
    work.project_out(parts, 0)
    np.testing.assert_array_equal(data(work), before)
    assert "nothing of 0 is there to take" in str(work.history[-1])
    assert "removed by" not in work.methods_text()


@pytest.mark.slow
def test_the_heart_in_meg_is_said_to_go_only_while_it_lasts():
    work = megviewer.demo()
    work.crop(0, 40)
    work.clean()
    assert work.decompositions[0].labels.count("cardiac") == 1
    assert "while it lasts" in str(work.history[-1])
    assert "throughout" not in str(work.history[-1]) + work.methods_text()


def test_cleaning_lists_nothing_that_lies_wholly_in_a_kept_span():
    lines = megviewer.open(humming(200, 50)).clean(keep=[(0, 40)])
    assert not any(line.startswith("line: component") for line in lines)
    assert "marked to keep" in lines[-1]


def test_spans_and_starts_take_a_time_of_day(blinking):
    raw = blinking.copy().set_meas_date(datetime(2021, 3, 4, 14, 32, tzinfo=UTC))
    by_clock, by_seconds = megviewer.open(raw), megviewer.open(raw)
    for work, at in ((by_clock, "14:32:{:02}".format), (by_seconds, float)):
        work.clean(keep=[(at(3), at(5))])
        work.keep_span(at(20), at(22))
        work.decompose("jd", bias="spans", spans=[(at(8), at(10))])
        work.decompose("embed-ica", channel="Cz", start=at(6), duration=4, n_components=3)
    assert by_clock.to_python() == by_seconds.to_python()
