from itertools import pairwise

import numpy as np
import pytest
import scipy.signal

import megviewer
from megviewer.demos.lessons import lessons
from megviewer.demos.playing import play
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import QUIET
from megviewer.workspace.first_step import dominates
from simulations.planted import correlations


def public(played):
    return megviewer.Decomposition(played.work, played.parts)


def sensor_peak(played):
    """The most that any sensor's spectrum at the bias frequency stands above its flanks."""
    raw, freq = megviewer.Workspace(played.work).to_mne(), int(played.parts.setting("freq"))
    power = scipy.signal.welch(raw.get_data(), raw.info["sfreq"], nperseg=int(raw.info["sfreq"]))[1]
    return (power[:, freq] / np.sqrt(power[:, freq - 3] * power[:, freq + 3])).max()


def ramp(played):
    average = played.parts.sources()[:, 0].mean(axis=0)
    return abs(np.corrcoef(average, np.arange(len(average)))[0, 1])


def share_left(played, name):
    truth = band_pass(played.simulation.sources[name], 300, (1, None))
    before, after = (
        np.linalg.norm(raw.get_data() @ truth)
        for raw in (played.simulation.instance, megviewer.Workspace(played.work).to_mne())
    )
    return after / before


def previewed(played):
    """The data without the selected components."""
    work = megviewer.Workspace(played.work)
    if played.selected and not played.work.state.effects:
        work.project_out(public(played), played.selected)
    return work.to_mne()


def field_of(played, name, raw=None):
    """By regression on all the planted traces, so that it is measured and not looked up."""
    raw, sources = raw or previewed(played), played.simulation.sources
    traces = np.array([np.ones(raw.n_times), *sources.values()])
    fields = raw.get_data("eeg") @ np.linalg.pinv(traces)
    return dict(zip(raw.ch_names, fields[:, 1 + list(sources).index(name)], strict=False))


def kept(played, name):
    after, before = (field_of(played, name, raw) for raw in (None, played.simulation.instance))
    return np.linalg.norm([*after.values()]) / np.linalg.norm([*before.values()])


def peak_times(played, name):
    sfreq, trace = played.work.state.signal.sfreq, played.simulation.sources[name]
    return scipy.signal.find_peaks(trace, 0.6, distance=0.3 * sfreq)[0] / sfreq


def with_ecg(played, name):
    raw = played.simulation.instance
    return abs(np.corrcoef(raw.get_data("ecg")[0], played.simulation.sources[name])[0, 1])


def largest(played, name, derivation):
    field, chain = field_of(played, name), ["Fp1", "F3", "C3", "P3", "O1"]
    return (
        "-".join(max(pairwise(chain), key=lambda p: abs(field[p[0]] - field[p[1]]))) == derivation
    )


def reverses(played, name, chain):
    """Negative at the middle electrode, so that the two derivations point at each other."""
    front, middle, back = map(field_of(played, name).get, chain.split())
    return front - middle > 50e-6 < back - middle


def on_screen(played, name, ends):
    times, view = peak_times(played, name), played.page.view
    shown = times[(times > view["start"]) & (times < view["start"] + view["duration"])]
    return len(shown) >= 2 and ends[0] <= shown.min() and shown.max() <= ends[1]


def within(measure):
    return lambda played, name, ends: ends[0] <= measure(played, name) <= ends[1]


def meg_fields(played, name):
    """Before and after the page's steps, in each type's usual size; by regression, as above."""
    sources, before = played.simulation.sources, played.simulation.instance
    traces = np.array([np.ones(before.n_times), *sources.values()])
    weights = np.linalg.pinv(traces)[:, 1 + list(sources).index(name)]
    scale = np.where(np.array(before.get_channel_types()) == "mag", 20, 1)
    return [scale * (raw.get_data() @ weights) for raw in (before, previewed(played))]


def in_meg(played, name):
    before, after = meg_fields(played, name)
    return np.linalg.norm(after) / np.linalg.norm(before)


def sensors_with(played, name):
    before, after = np.abs(meg_fields(played, name))
    return (after > 0.05 * before.max()).sum()


OF_EACH_SOURCE = {
    "in_meg": within(in_meg),
    "sensors_with": within(sensors_with),
    "left": lambda played, name, most: share_left(played, name) <= most,
    "kept": within(kept),
    "per_minute": within(lambda *given: 60 / np.diff(peak_times(*given)).mean()),
    "with_ecg": within(with_ecg),
    "largest": largest,
    "reverses": reverses,
    "on_screen": on_screen,
}
MEASURES = {
    "match": lambda played: min(match.correlation for match in played.matches),
    "above_chance": lambda played: public(played).above_chance.sum(),
    "top_score": lambda played: played.parts.scores[0],
    "peak": lambda played: played.work.now.profile(played.parts).features[0].rhythm.peak,
    "copies": lambda played: min(
        (correlations(played.parts, m.truth) > 0.3).sum() for m in played.matches
    ),
    "sensor_peak": sensor_peak,
    "ramp": ramp,
    "rank": lambda played: megviewer.Workspace(played.work).rank()["meg"],
    "room_dominates": lambda played: dominates(played.work.state, QUIET),
}
PAGES = {
    f"{name}: {page.title}": page
    for name, lesson in lessons().items()
    for page in lesson.pages
    if page.claims
}


@pytest.mark.slow
@pytest.mark.parametrize("title", PAGES)
def test_what_a_lesson_claims_is_so(title):
    played = play(PAGES[title])
    for claim, wanted in PAGES[title].claims.items():
        if claim == "labels":
            assert [public(played).labels[match.component] for match in played.matches] == wanted
        elif claim == "warns":
            assert wanted in " ".join(public(played).warnings)
        elif claim == "says":
            assert wanted in played.work.now.suggestions(played.parts)[0].reason
        elif claim == "review":
            assert all(played.work.now.suggestions(played.parts)[k].review for k in wanted)
        elif claim in OF_EACH_SOURCE:
            for name, value in wanted.items():
                assert OF_EACH_SOURCE[claim](played, name, value), (claim, name)
        else:
            assert wanted[0] <= MEASURES[claim](played) <= wanted[1] + 1e-9, claim


def test_overfitted_noise_is_not_suggested_as_evoked():
    assert "evoked" not in public(play(lessons()["fooling-yourself"].pages[0])).labels


def test_the_demo_has_the_sizes_of_real_meg(demo):
    raw = demo.instance
    assert len(raw.ch_names) == 306
    assert 100e-15 < np.median(raw.get_data("mag").std(axis=1)) < 800e-15
    assert 30e-13 < np.median(raw.get_data("grad").std(axis=1)) < 120e-13
    assert set(raw.annotations.description) == {"auditory", "visual"}
    assert {"alpha", "gamma", "blinks", "heart", "mains", "drift", "jumps"} <= demo.sources.keys()
