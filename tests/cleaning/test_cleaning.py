import numpy as np
import pytest

import megviewer
from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.cleaning.detectors import eyes
from megviewer.signals.dsp.filters import band_pass
from megviewer.signals.removal.windowed import Subtraction
from simulations.heads import PATHOLOGIES, SimulatedHead
from simulations.planted import alpha_kept, as_raw, blink_left, small_eeg
from simulations.planted_eeg import planted_eeg
from simulations.real_eeg import with_added
from simulations.recovery import confusion


def cleaned(raw):
    work = megviewer.open(raw)
    return work.clean(), work.to_mne().get_data()


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed, sfreq, by_mne", [(200, 200, False), (201, 300, True), (202, 500, False)]
)
def test_simulated_meg_gains_20_db_and_a_clean_one_is_left_alone(seed, sfreq, by_mne):
    head = SimulatedHead(seed, "meg", 60, sfreq)
    head.add_rhythms()
    lines, data = cleaned(head.raw())
    assert lines == ["ocular: none found", "cardiac: none found", "line: none found"]
    np.testing.assert_array_equal(data, head.raw().get_data())
    head.add_artefacts(by_mne)
    assert head.gain_db(cleaned(head.raw())[1]) >= 20


@pytest.mark.slow
@pytest.mark.parametrize("with_artefacts", [False, True])
@pytest.mark.parametrize(
    "seed, system", [(300, "meg"), (301, "meg"), (302, "eeg64"), (303, "eeg19")]
)
def test_pathology_is_kept(seed, system, with_artefacts):
    head = SimulatedHead(seed, system, 60, 200)
    if with_artefacts:
        head.add_artefacts()
    for name in PATHOLOGIES:
        head.add_pathology(name)
    _, data = cleaned(head.raw())
    assert min(head.kept(name, data) for name in PATHOLOGIES) >= 0.9


def test_real_eeg_without_its_eog_channels(eeglab):
    work = megviewer.open(eeglab.copy().drop_channels(["EOG1", "EOG2"]))
    work.clean()
    assert blink_left(eeglab, work.to_mne()) <= 0.15
    assert alpha_kept(eeglab, work.to_mne()) >= 0.98


@pytest.mark.xfail(strict=True, reason="without positions, some of its 14 blinks are not sure")
def test_blinks_are_found_without_names_or_positions(eeglab):
    work = megviewer.open(as_raw(eeglab.get_data(), 128.0))
    work.clean(["ocular"])
    assert (
        blink_left(eeglab, as_raw(work.to_mne().get_data(), 128.0, names=eeglab.ch_names)) <= 0.15
    )


def test_the_bdf_files_drift_does_not_spread(recordings):
    work = megviewer.open(recordings / "edf" / "multiple_annotation_chans.bdf")
    before = work.to_mne().get_data("eeg")
    work.clean()
    assert work._model.state.effects
    assert np.all(work.to_mne().get_data("eeg").std(axis=1) <= 1.05 * before.std(axis=1))


def test_the_drift_check_gives_an_edge_that_stops_the_spread():
    raw = small_eeg(seconds=120)
    work = megviewer.open(raw.copy())
    assert work.drift_edge(work.decompose("jd", bias="line"), [0]) is None
    raw[0] = raw.get_data([0]) + 2e-3 * np.sin(2 * np.pi * 0.03 * raw.times)
    work = megviewer.open(raw)
    parts = work.decompose("pca", channels=raw.ch_names[:16], highpass=2)
    edge, growth = work.drift_edge(parts, [0]), []
    for band in ((None, None), (edge, None)):
        work.project_out(parts, [0], band)
        new, old = (
            band_pass(each.get_data("eeg"), 200, (None, 0.5)).var(axis=1)
            for each in (work.to_mne(), raw)
        )
        growth.append((new / old).max())
        work.undo()
    assert growth[0] > 10
    assert growth[1] < 1.15


@pytest.mark.slow
def test_suggestions_on_simulations_that_did_not_set_the_rules():
    counts = confusion(range(1000, 1012))
    artefacts = {pair: n for pair, n in counts.items() if pair[0] in ARTEFACTS}
    brain = {pair: n for pair, n in counts.items() if pair[0] not in ARTEFACTS}
    assert (
        sum(n for (planted, named), n in artefacts.items() if planted == named)
        >= 0.9 * sum(artefacts.values())
        > 30
    )
    assert sum(n for (_, named), n in brain.items() if named in ARTEFACTS) <= 0.02 * sum(
        brain.values()
    )


def test_a_channels_name_stays_text_in_the_reports_reason_for_review(tmp_path, monkeypatch):
    raw = planted_eeg("blinks", seconds=12)[0].rename_channels({"O2": "<b>x</b>"})
    find = eyes.blink_detection

    def harmful(context, judged, task):
        found = find(context, judged, task)
        first, last = np.eye(len(context.names))[[[0], [-1]]]
        return found._replace(subtractions=(Subtraction(first, 30 * last),))

    monkeypatch.setattr(eyes, "blink_detection", harmful)
    work = megviewer.open(raw)
    work.decompose("find-artefacts")
    work.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "since &lt;b&gt;x&lt;/b&gt; grew" in page and "<b>x" not in page


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_recording_that_is_mostly_flat_is_searched_with_all_its_channels():
    raw = planted_eeg("alpha", "background", "blinks")[0]
    x, end = raw.get_data(), raw.n_times // 3
    x[:, end:] = 0
    work = megviewer.open(with_added(raw, x - raw.get_data()))
    work.clean()
    assert any(each.kind == "blink" and each.state == "removed" for each in work.scored_events())
