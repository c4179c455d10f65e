import csv

import mne
import numpy as np
import pytest

import megviewer
from simulations.planted_response import PEAK, best_match, planted


@pytest.fixture(scope="module")
def case():
    raw, place, trace, head = planted(0, "eeg64", 0.3, 0.6, duration=50)
    work = megviewer.open(raw)
    parts = work.decompose("sobi", n_components=30, highpass=None)
    k = best_match(parts, trace)
    return raw, place, head, parts, k, parts.compare_dipoles(k)


def test_a_second_source_pulls_the_averages_dipole_and_not_the_components(case):
    _, place, _, parts, k, both = case
    assert both.latency == pytest.approx(PEAK, abs=0.006)
    own, other = (1000 * np.linalg.norm(d.pos[0] - place) for d in (both.component, both.average))
    assert own < 8 and other > 2 * own
    assert both.component.gof[0] > both.average.gof[0]
    assert both.distances[0] == pytest.approx(np.linalg.norm(both.component.pos - both.average.pos))
    assert "only" not in both.summary
    np.testing.assert_array_equal(both.component.pos, parts.dipole(k).pos)


def test_the_averages_dipole_is_mnes(case):
    raw, _, head, _, _, both = case
    events = mne.events_from_annotations(raw)[0]
    evoked = mne.Epochs(raw, events, None, -0.2, 0.8, (None, -0.005)).average()
    evoked.set_eeg_reference(projection=True).crop(both.latency, both.latency)
    theirs = mne.fit_dipole(evoked, mne.make_ad_hoc_cov(evoked.info), head.sphere)[0]
    np.testing.assert_allclose(both.average.pos, theirs.pos, atol=1e-3)
    np.testing.assert_allclose(both.average.gof, theirs.gof, atol=0.2)
    np.testing.assert_allclose(both.average.amplitude, theirs.amplitude, rtol=0.03)
    assert both.average.ori[0] @ theirs.ori[0] > 0.999


def test_the_figure_follows_the_latency_and_saves_both_dipoles(case, tmp_path):
    _, _, _, parts, k, both = case
    parts.figure("dipoles", k, latency=0.15).save(tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        own, other = csv.DictReader(file)
    assert (own["dipole of"], other["dipole of"]) == ("component", "sensor average")

    def three(row, header):
        return np.array([float(row[header.format(axis)]) for axis in "xyz"])

    np.testing.assert_allclose(three(own, "{} (mm)"), 1000 * both.component.pos[0])
    assert three(own, "Q{} (nAm)") @ both.component.ori[0] < 0  # the response's second phase
    assert float(other["apart (mm)"]) > 1000 * both.distances[0] + 5
    with pytest.raises(megviewer.InputError, match="within the trial"):
        parts.compare_dipoles(k, latency=100)
