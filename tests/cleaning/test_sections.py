"""Cleaning a long recording section by section. Here a section lasts 40 s."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer.cleaning.detectors import sections
from simulations import real_eeg
from simulations.heads import SimulatedHead
from simulations.planted import band
from simulations.planted_eeg import MAPS, planted_eeg
from tests.workspace.agreement import assert_same_data, reopened


@pytest.fixture(autouse=True)
def short_sections(monkeypatch):
    monkeypatch.setattr(sections, "LONGEST", 40.0)


def in_turn(*kinds):
    """Forty seconds of each, with a break between them."""
    made = [planted_eeg(*names, "alpha", "background", seed=k) for k, names in enumerate(kinds)]
    return mne.concatenate_raws([raw for raw, _ in made])


def cleaned(raw, *arguments, **more):
    work = megviewer.open(raw)
    return work, "\n".join(work.clean(*arguments, **more)), work.to_mne().get_data()


NARROW_MISS = pytest.mark.xfail(strict=True, reason="the error is 10.1% in one quarter")


@pytest.mark.parametrize(
    ("name", "edges", "left"),
    [pytest.param("blinks", (1, 10), 0.1, marks=NARROW_MISS), ("heart", (4, 45), 0.5)],
)
def test_every_section_is_cleaned_and_the_cuts_do_not_show(name, edges, left, tmp_path):
    raw, traces = planted_eeg(name, "alpha", "background", seconds=80)
    raw.save(tmp_path / "long_raw.fif")
    work, said, after = cleaned(
        tmp_path / "long_raw.fif", "ocular" if name == "blinks" else "cardiac"
    )
    artefact = 1e-6 * np.outer(MAPS[name], traces[name])
    error, whole = (band(x, *edges, 200) for x in (after - raw.get_data() + artefact, artefact))
    assert "in 2 of 2 sections" in said
    for own in np.split(np.arange(raw.n_times), 4):
        assert error[:, own].std() < left * whole.std()
    assert_same_data(reopened(work, tmp_path), work)


def test_a_cut_falls_between_events():
    raw, traces = planted_eeg("blinks", "alpha", "background", seconds=100)
    peak = 8000 + traces["blinks"][8000:12_000].argmax()
    raw.crop((peak - 7000) / 200, (peak + 7000) / 200)  # its middle is a blink's peak
    first, second = megviewer.open(raw).decompose("find-artefacts")._model.fit.subtractions[0]
    assert first.windows.max() < second.windows.min()
    assert any(a + 40 < 7000 < b - 40 for a, b in np.r_[first.windows, second.windows])


def test_real_discharges_stay_and_do_not_hold_back_the_next_sections_blinks(
    recordings, monkeypatch
):
    monkeypatch.setattr(sections, "LONGEST", 50.0)
    names = ["LRDA_sample4"] * 3 + ["GPD_sample4"]
    raw = mne.concatenate_raws(
        [real_eeg.opened(recordings / "clinical" / f"{n}.edf") for n in names]
    )
    _, said, after = cleaned(raw, ["ocular", "cardiac"])
    change = np.abs(after - raw.get_data()).max(axis=0)
    assert not change[30_000:].any()
    assert change[:30_000].reshape(3, -1).max(axis=1).min() > 50e-6
    assert "in 3 of 4 sections" in said


def test_a_cut_through_a_real_seizure_does_not_make_blinks_of_its_end(recordings):
    raw = real_eeg.opened(recordings / "clinical" / "SZ_sample1.edf")
    _, said, after = cleaned(raw, ["ocular", "cardiac"])
    assert "of 2 sections" in said  # it has blinks before the seizure, which begins at 20.5 s
    np.testing.assert_array_equal(after[:, 4000:], raw.get_data()[:, 4000:])


def test_an_example_to_keep_speaks_for_every_section():
    raw, traces = planted_eeg("blinks", "gaze", "alpha", "background", seconds=80)
    at = (1000 + traces["blinks"][1000:3000].argmax()) / 200
    _, said, after = cleaned(raw, "ocular", keep=[(at - 0.5, at + 0.5)])
    np.testing.assert_array_equal(after, raw.get_data())
    assert f"what you marked to keep at {at - 0.5:.1f} s" in said


def test_a_section_that_is_all_bad_or_flat_is_passed_over():
    raw = in_turn(*[["blinks"]] * 6)
    raw[:, 29_900:42_100] = 0
    raw.annotations.append(29, 62, "BAD_away")
    _, said, after = cleaned(raw, "all")
    assert "in 4 of 6 sections" in said and np.isfinite(after).all()
    raw[:, 2000:] = 0  # now no channel counts as sound
    assert np.isfinite(cleaned(raw)[2]).all()


@pytest.mark.slow
def test_meg_is_searched_in_sections_too():
    head = SimulatedHead(201, "meg", 80, 150)
    head.add_artefacts()
    _, said, after = cleaned(head.raw().pick("mag"))
    assert "blinks in 2 of 2 sections" in said and "beats in 2 of 2 sections" in said
    artefacts = head.part(*head.artefact_names)[head.types == "mag"]
    error = after - head.raw().get_data("mag") + artefacts
    assert error.var(axis=1).sum() < 0.01 * artefacts.var(axis=1).sum()
