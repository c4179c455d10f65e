"""Our own suggestions for scalp EEG."""

from dataclasses import replace

import numpy as np
import pytest

import megviewer
from megviewer.cleaning.classify import eeg_rules
from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.cleaning.classify.suggestion import SURE, keep
from megviewer.signals.dsp.filters import band_pass
from simulations.planted import correlations
from simulations.planted_eeg import bipolar, planted_eeg

FORMS = {
    "recorded": lambda raw: raw,
    "against Cz": lambda raw: raw.set_eeg_reference(["Cz"]),
    "average": lambda raw: raw.set_eeg_reference(),
    "bipolar": bipolar,
}


def ours(work, parts):
    return work._model.now.suggestions(parts._model)


def suggested(source, form):
    raw, traces = planted_eeg(source)
    work = megviewer.open(FORMS[form](raw))
    parts = work.decompose("pca", n_components=2)
    k = correlations(parts, band_pass(traces[source], 200, (1, None))).argmax()
    return ours(work, parts)[k]


@pytest.mark.parametrize("form", ["recorded", "average", "bipolar"])
@pytest.mark.parametrize(
    "source, name, is_sure",
    [
        ("blinks", "ocular", True),
        ("gaze", "ocular", False),
        ("muscle", "muscle", True),
        ("pops", "sensor", True),
        ("heart", "cardiac", False),
        ("background", "brain", True),
    ],
)
def test_sources_are_named_in_any_montage(source, name, is_sure, form):
    found = suggested(source, form)
    assert (found.name, found.confidence >= SURE, found.review) == (name, is_sure, False), found


@pytest.mark.parametrize("form", ["recorded", "against Cz", "bipolar"])
def test_pulses_that_fall_gently_are_kept(form):
    found = suggested("discharges", form)
    assert found.name == "other" and found.review


def test_pulses_that_many_other_maps_share_are_not_blinks():
    work = megviewer.open(planted_eeg("blinks")[0])
    profile = work._model.now.profile(work.decompose("pca", n_components=2)._model)
    blink, own = profile.features[0], profile.suggestions[0]
    later = replace(blink.shape.blinks, samples=blink.shape.blinks.samples + 60)
    apart = replace(blink, shape=replace(blink.shape, blinks=later))
    for other, name in ((blink, "other"), (apart, "ocular")):
        found = [own, *[keep("")] * 3]
        assert eeg_rules.without_shared_pulses([blink, *[other] * 3], found, 200)[0].name == name


def test_a_cap_without_frontal_electrodes_has_the_general_rules():
    raw = planted_eeg("alpha")[0]
    work = megviewer.open(raw.pick(raw.ch_names[7:]))
    assert work.decompose("pca").labels[0] == "alpha"


def test_the_class_brain_is_saved_beside_the_users_own(tmp_path):
    planted_eeg("background", seconds=5)[0].save(tmp_path / "a_raw.fif")
    work = megviewer.open(tmp_path / "a_raw.fif")
    parts = work.decompose("pca")
    for k, name in enumerate(("brain", "spindle"), 1):
        work.add_class(name)  # an older workspace may have added "brain" itself
        work.label(parts, [k], name)
    work.save(tmp_path / "a.megv")
    again = megviewer.open(tmp_path / "a.megv")
    assert again.decompositions[0].labels[1:3] == ["brain", "spindle"]
    assert again._model.now.classes.count("brain") == 1


@pytest.mark.parametrize("method", ["ica", "sobi"])
@pytest.mark.parametrize("name", ["GPD_sample4", "GPD_sample4_bipolar"])
def test_real_frontal_discharges_are_no_sure_artefact(recordings, name, method):
    work = megviewer.open(recordings / "clinical" / f"{name}.edf")
    found = ours(work, work.decompose(method))
    assert not [each for each in found if each.name in ARTEFACTS and each.confidence >= SURE]
    assert not [each for each in found if each.name == "ocular" and not each.review]
    assert sum(each.review for each in found) >= 3


def test_a_real_heartbeat_without_ecg_is_cardiac(recordings):
    work = megviewer.open(recordings / "motor-imagery" / "S001R03.edf")
    found = ours(work, work.decompose("sobi"))
    (heart,) = (each for each in found if each.name == "cardiac")
    assert "70 a minute" in heart.reason and not heart.review
    assert np.mean([each.name == "other" for each in found]) < 0.5
