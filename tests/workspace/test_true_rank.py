"""The rank after removals, and what MNE is told of it."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from simulations.planted import small_eeg
from simulations.planted_response import best_match
from simulations.room import ORIGIN, small_meg
from tests.workspace.agreement import assert_same_data

WHOLE = (None, None)


def by_mne(item):
    return mne.compute_rank(item, rank="info")


def assert_true_header(work, expected, **options):
    """MNE counts the rank, and its projectors move nothing but an offset."""
    raw = work.to_mne(**options)
    assert work.rank() == by_mne(raw) == expected
    again = mne.Epochs(raw, [[0, 0, 1]], None, 0, raw.times[-1], None, reject_by_annotation=False)
    moved = again.get_data()[0] - raw.get_data()
    assert (moved.std(axis=1) <= 1e-5 * raw.get_data().std(axis=1)).all()


@pytest.fixture
def meg():
    return megviewer.open(small_meg().del_proj().pick("mag"))


def remove(work, components, band=WHOLE, **fit):
    work.project_out(work.decompose("pca", **fit), components, band)


def test_whole_removals_and_interpolation_lower_it(meg):
    parts = meg.decompose("sobi", n_components=6)
    remove(meg, [0, 1])
    assert_true_header(meg, {"mag": 58})
    meg.filter(1, 60)
    remove(meg, [3])
    assert_true_header(meg, {"mag": 57})
    meg.project_out(parts, [0], WHOLE)  # an older fit's pattern fills a direction again
    assert_true_header(meg, {"mag": 57})
    meg.mark_bad("S03-Y")
    assert_true_header(meg, {"mag": 57})
    meg.interpolate_bads()
    assert_true_header(meg, {"mag": 57})
    meg.keep_only(meg.decompose("pca"), [0, 1])
    assert_true_header(meg, {"mag": 2})


@pytest.mark.parametrize("how", ["band", "kept span", "with EEG", "with EEG, not drift"])
def test_a_partial_removal_does_not(how):
    work = megviewer.open(small_meg(seconds=90).del_proj())
    band = {"band": (40, None), "with EEG, not drift": (1.0, None)}.get(how, WHOLE)
    remove(work, [0, 1], band, channels=None if "EEG" in how else ["mag"])
    if how == "kept span":
        work.keep_span(7, 7.5)
    assert work.rank() == {"mag": 60, "eeg": 16}
    assert not work.to_mne("all").info["projs"]


@pytest.mark.parametrize("edge", [0.1, 1.0])
def test_spared_drift_is_left_for_mne_to_project_out(edge, tmp_path):
    source = small_meg(seconds=90).del_proj().pick("mag")
    work = megviewer.open(source)
    remove(work, [0])
    remove(work, [0, 1], (edge, None))
    raw = work.to_mne()
    assert work.rank() == by_mne(raw) == {"mag": 57}
    assert [each["active"] for each in raw.info["projs"]] == [True, False, False]
    np.testing.assert_array_equal(raw.get_data(), work.to_mne("none").get_data())
    raw.filter(6, None)  # MNE stops all below 4 Hz
    moved = raw.copy().apply_proj().get_data() - raw.get_data()
    # Above the drift they take only the little that the removal's filter let through.
    assert moved.std() < 0.005 * source.copy().filter(6, None).get_data().std()

    assert "The rank is 57, as the header says" in work.export(tmp_path / "x_raw.fif")[-1]
    back = megviewer.open(tmp_path / "x_raw.fif")
    back.filter(None, 40)
    assert back.rank() == by_mne(back.to_mne()) == {"mag": 57}


@pytest.mark.parametrize("first", ["SSS", "uniform field"])
def test_it_adds_to_what_the_header_says(meg, first):
    meg.maxwell_filter(ORIGIN, int_order=4) if first == "SSS" else meg.remove_uniform_field()
    rank = meg.rank()["mag"]
    remove(meg, [0, 1, 2])
    assert_true_header(meg, {"mag": rank - 3})
    if first == "SSS":  # there, other sensors hold all that one does
        meg.mark_bad("S03-Y")
        assert_true_header(meg, {"mag": rank - 3})
        meg.interpolate_bads()
        assert_true_header(meg, {"mag": rank - 3})


def test_eeg_gets_projectors_on_request_since_mne_would_apply_them_to_picked_channels(tmp_path):
    work = megviewer.open(small_eeg())
    work.average_reference()
    remove(work, [0, 1])
    assert not work.to_mne().info["projs"]
    assert "rank={'eeg': 13}" in work.export(tmp_path / "a_raw.fif")[-1]
    assert_true_header(work, {"eeg": 13}, projectors="all")
    assert not work.to_mne("all").info["custom_ref_applied"]  # or MNE would refuse to model it
    assert "as the header says" in work.export(tmp_path / "b_raw.fif", projectors="all")[-1]
    back = megviewer.open(tmp_path / "b_raw.fif")
    back.set_reference("Cz")
    back.average_reference()
    assert_true_header(back, {"eeg": 13})
    with pytest.raises(InputError, match="one of meg"):
        work.to_mne(True)


@pytest.mark.parametrize("ending", ["_raw.fif", "-epo.fif"])
def test_an_export_says_it_and_is_read_back_whole(ending, tmp_path):
    raw = small_meg().del_proj().pick("mag")
    raw._data += 1e-11 * np.random.default_rng(0).standard_normal((60, 1))
    trials = mne.make_fixed_length_epochs(raw, 2, preload=True)
    work = megviewer.open(raw if ending == "_raw.fif" else trials)
    remove(work, [0, 1])
    assert "The rank is 58, as the header says" in work.export(tmp_path / f"x{ending}")[-1]
    assert "does not tell MNE" in work.export(tmp_path / "x.set")[-1]
    assert work.methods_text().endswith("had rank 58.")
    assert not work.to_mne("none").info["projs"]
    back = megviewer.open(tmp_path / f"x{ending}")
    assert_same_data(work, back, 1e-6)
    assert back.rank() == by_mne(back.to_mne()) == {"mag": 58}
    remove(back, [0])
    assert back.rank() == by_mne(back.to_mne()) == {"mag": 57}


@pytest.mark.slow
def test_mne_s_dipole_stays_in_place_after_a_removal(demo, tmp_path):
    def dipole(raw):
        events, _ = mne.events_from_annotations(raw, {"visual": 1})
        epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=0.1, preload=True)
        noise = mne.compute_covariance(epochs, tmax=0, rank="info")
        peak, head = epochs.average().crop(0.087, 0.087), mne.make_sphere_model(ORIGIN, None)
        return mne.fit_dipole(peak, noise, head, rank="info")[0]

    work, before = megviewer.open(demo.instance), dipole(demo.instance)
    parts = work.decompose("sobi")
    artefacts = [best_match(parts, demo.sources[name]) for name in ("blinks", "heart", "mains")]
    work.project_out(parts, artefacts)
    assert not any(each["active"] for each in work.to_mne().info["projs"])  # drift was spared
    assert "rank is 303, as the header" in work.export_losses(tmp_path / "x_raw.fif")[-1]
    above_drift = dipole(work.to_mne())
    work.edit_step(-1, band=WHOLE)
    assert by_mne(work.to_mne()) == by_mne(work.average("visual")) == {"meg": 303}
    after = dipole(work.to_mne())
    assert np.linalg.norm(after.pos - before.pos) < 1e-3 and after.gof[0] > before.gof[0] - 2
    assert np.linalg.norm(above_drift.pos - before.pos) < 2e-3
    assert above_drift.gof[0] > before.gof[0] - 2


@pytest.mark.parametrize("how", ["waiting", "removed", "spared", "marked since", "after SSS"])
def test_it_counts_the_projectors_that_mne_will_apply(how, tmp_path):
    raw = small_meg(seconds=30).pick("mag")
    if how == "after SSS":
        raw = mne.preprocessing.maxwell_filter(raw, ORIGIN, int_order=4)
        raw.add_proj(mne.compute_proj_raw(raw, n_mag=1))
    work = megviewer.open(raw)
    if how == "marked since":
        work.apply_projectors()
        work.mark_bad("S03-Y")
    elif how != "waiting":
        remove(work, [0, 1], (1.0, None) if how == "spared" else WHOLE)
    epochs = mne.make_fixed_length_epochs(work.to_mne(), 2, preload=True)
    assert work.rank() == by_mne(epochs)
    if how != "after SSS":
        assert work.rank() == {"mag": {"waiting": 59, "marked since": 58}.get(how, 57)}
    if how not in ("waiting", "marked since"):
        assert "are applied, as the header says" in work.export(tmp_path / "x_raw.fif")[-1]
