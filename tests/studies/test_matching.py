from dataclasses import replace

import mne
import numpy as np
import pytest

import megviewer
from megviewer.studies.group.embedding_features import pooled
from megviewer.studies.group.matching import best_match
from megviewer.task import QUIET
from simulations.planted import SITES, correlations
from simulations.subjects import MORE_SITES, subject

pytestmark = pytest.mark.usefixtures("on_threads")
CHAINS = "Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2"


def bipolar(raw):
    pairs = [
        (a, b) for chain in CHAINS for a, b in zip(chain.split(), chain.split()[1:], strict=False)
    ]
    x = np.concatenate([raw.get_data(a) - raw.get_data(b) for a, b in pairs])
    return mne.io.RawArray(x, mne.create_info([f"{a}-{b}" for a, b in pairs], 128, "eeg"))


def test_a_blink_is_found_across_channel_sets_and_nowhere_else(tmp_path):
    dense = SITES + MORE_SITES
    subjects = [subject(n, sites=sites) for n, sites in enumerate((SITES, dense, dense, dense))]
    subjects += [subject(4, blinks=False), subject(5, blinks=False, frontal_delta=True)]
    raws = [raw for raw, _ in subjects]
    raws[1].set_eeg_reference(["Pz"]).drop_channels("Pz")
    raws[2].rename_channels({name: f"E{n}" for n, name in enumerate(dense)})
    raws[3] = bipolar(raws[3])
    for n, raw in enumerate(raws):
        raw.save(tmp_path / f"s{n}_raw.fif")
    study = megviewer.study(tmp_path)
    assert study.decompose("ica", n_components=10) == {}
    planted = [
        int(correlations(study.workspace(n).decompositions[0], subjects[n][1]).argmax())
        for n in range(4)
    ]
    for example in range(4):
        found = study.match(example, planted[example])
        assert [k for k, _ in found] == [*planted, None, None]
        assert found[example][1] == 1 and all(0 <= r <= 1 for _, r in found)
    study.exclude(1)
    assert study.label_matches(0, planted[0], "ocular") == [0, 2, 3]
    study.accept(2)
    assert study.workspace(2).history[-1].arguments["components"] == (planted[2],)
    assert study.label_matches(0, planted[0], "delta") == [0, 3]
    assert planted[3] not in study.table()[3].proposed

    pool = pooled(study._model, "both", QUIET)
    apart = np.linalg.norm(
        pool.features - pool.features[pool.points.index((0, planted[0]))], axis=1
    )
    assert (2, planted[2]) in [pool.points[n] for n in apart.argsort()[:3]]


@pytest.mark.slow
def test_a_real_blink_is_found_in_other_people_and_not_in_their_lookalikes(recordings):
    """The thresholds were set on these. The last three have a frontal component in bursts."""
    names = "clinical/LRDA_sample4", "motor-imagery/S002R01", "motor-imagery/S001R01"
    names += "arithmetic/Subject00_2", "arithmetic/Subject03_2", "clinical/GPD_sample4"
    study = megviewer.study([recordings / f"{name}.edf" for name in names])
    assert study.decompose("ica", n_components=15) == {}
    blinks = []
    for n in range(3):
        work = study.workspace(n)
        raw = work.to_mne().set_eeg_reference().filter(1, None)
        brow = raw.get_data([name for name in raw.ch_names if name.startswith("Fp1")])[0]
        blinks.append(int(correlations(work.decompositions[0], brow).argmax()))
    for n, blink in enumerate(blinks):
        assert [k for k, _ in study.match(n, blink)] == [*blinks, None, None, None]


def test_a_match_says_which_way_its_map_is_turned(fitted):
    example = megviewer.study(fitted)._model.components(0)
    for sign in (1, -1):
        found = best_match(example, 0, replace(example, maps=sign * example.maps))
        assert (found.match.component, found.sign) == (0, sign)


def test_a_wrong_component_is_named(fitted):
    with pytest.raises(megviewer.InputError, match="no component 99"):
        megviewer.study(fitted).match(0, 99)
    with pytest.raises(megviewer.InputError, match="no recording 3"):
        megviewer.study(fitted).match(3, 0)
