import numpy as np
import pytest

import megviewer
from megviewer.cleaning.classify.classes import RHYTHMS
from megviewer.cleaning.classify.peaks import LEVEL
from simulations.planted import as_epochs
from simulations.rhythms import FITS, NOISES, labels, recording


def named(found):
    return [each for each in found if each in RHYTHMS]


@pytest.mark.parametrize("noise", NOISES)
def test_sobi_of_noise_has_no_more_rhythms_than_stated(noise):
    assert len(named(labels(recording(NOISES[noise], 0, 20, seconds=30), "SOBI"))) <= LEVEL * 20


@pytest.mark.parametrize("fit", list(FITS)[1:])
def test_a_peak_that_the_fit_made_is_no_rhythm_and_a_planted_one_is(fit):
    assert not named(labels(recording(NOISES["white"], 0, 8, seconds=30), fit))
    assert set(named(labels(recording(NOISES["white"], 0, 8, 9.5, 30), fit))) == {"alpha"}


@pytest.mark.parametrize(("name", "frequency"), [*zip(RHYTHMS, (2.2, 6, 10, 20, 40), strict=True)])
def test_a_planted_rhythm_is_named_with_its_frequency(name, frequency):
    parts = recording(NOISES["1/f"], 0, 4, frequency).decompose("sobi")
    (found,) = (each for each in parts.suggestions if each.name in RHYTHMS)
    assert found.name == name
    assert float(found.reason.split()[3]) == pytest.approx(frequency, rel=0.1)


def test_noise_that_a_step_band_passed_is_no_rhythm():
    work = recording(NOISES["white"], 0, 8, seconds=30)
    work.filter(8, 13)
    assert not named(labels(work, "SOBI"))


def test_a_rhythm_is_found_in_short_trials():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 3, 200))
    x[:, 0] += np.sin(2 * np.pi * (10.3 * np.arange(200) / 200 + rng.random((60, 1))))
    assert named(megviewer.open(as_epochs(1e-5 * x)).decompose("pca").labels) == ["alpha"]


@pytest.mark.parametrize(
    ("name", "rhythm"), [("arithmetic/Subject03_2", "alpha"), ("clinical/GRDA_sample1", "delta")]
)
def test_real_rhythms_are_named(recordings, name, rhythm):
    assert megviewer.open(recordings / f"{name}.edf").decompose("sobi").labels.count(rhythm) >= 2


def test_mains_is_no_gamma_and_does_not_hide_it():
    raw = recording(NOISES["white"], 0, 1, 40).to_mne()
    raw.apply_function(lambda x: x + 10 * x.std() * np.sin(2 * np.pi * 50 * raw.times))
    found = megviewer.open(raw).decompose("embed-ica", n_components=12).suggestions
    peaks = [float(each.reason.split()[3]) for each in found if each.name in RHYTHMS]
    assert peaks and all(36 < peak < 44 for peak in peaks)


@pytest.mark.parametrize("band", [{"highpass": 8, "lowpass": 13}, {"highpass": 30}])
def test_the_flanks_of_a_fits_own_filter_are_not_read_as_brain_or_muscle(recordings, band):
    work = megviewer.open(recordings / "arithmetic" / "Subject03_2.edf")
    assert not {"brain", "muscle"} & set(work.decompose("pca", n_components=8, **band).labels)
