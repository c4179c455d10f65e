import numpy as np
import pytest
import scipy.signal

import megviewer
from megviewer.demos.lessons import lessons
from megviewer.demos.playing import play
from megviewer.signals.filters import band_pass
from tests.planted import correlations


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
}
PAGES = {
    f"{name}: {page.title}": page
    for name, lesson in lessons().items()
    for page in lesson.pages
    if page.claims
}


@pytest.mark.parametrize("title", PAGES)
def test_what_a_lesson_claims_is_so(title):
    played = play(PAGES[title])
    for claim, wanted in PAGES[title].claims.items():
        if claim == "labels":
            assert [public(played).labels[match.component] for match in played.matches] == wanted
        elif claim == "warns":
            assert wanted in " ".join(public(played).warnings)
        elif claim == "left":
            assert all(share_left(played, name) <= most for name, most in wanted.items())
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
