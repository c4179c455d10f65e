"""Simulated dipoles under MNE's CTF helmet, whose head was not measured or lies elsewhere."""

import mne
import numpy as np
import pytest

import megviewer

CENTRE = np.array([0.0, 0.0, -0.02])
BAD = [13, 20, 40]


@pytest.fixture(scope="module")
def helmet():
    info = mne.channels.read_meg_canonical_info("ctf151")
    info["dev_head_t"] = mne.Transform("meg", "head")
    rng = np.random.default_rng(0)
    points = {"rr": CENTRE + rng.uniform(-0.035, 0.035, (10, 3)), "nn": np.eye(3)[[2] * 10]}
    space, sphere = mne.setup_volume_source_space(pos=points), mne.make_sphere_model(CENTRE, None)
    fields = mne.make_forward_solution(info, None, space, sphere, eeg=False)["sol"]["data"]
    raw = mne.io.RawArray(1e-8 * fields.astype(float), info)
    raw.info["dev_head_t"] = None
    return raw


def with_dead_channels(raw):
    raw.info["bads"] = [raw.ch_names[row] for row in BAD]
    return megviewer.open(raw.apply_function(lambda x: 0 * x, picks=BAD))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["no head", "far origin", "stray head", "patch"])
def test_dead_meg_channels_come_back(helmet, case):
    raw = helmet.copy()
    if case == "stray head":
        raw.info["dev_head_t"] = mne.Transform("meg", "head")
        cap = mne.channels.make_standard_montage("spherical_1020").get_positions()["ch_pos"]
        points = np.array(list(cap.values())) + [0, 0, 0.06]
        raw.set_montage(mne.channels.make_dig_montage(hsp=points, coord_frame="head"))
    elif case == "far origin":
        for channel in raw.info["chs"]:
            channel["loc"][:3] += [0.3, -0.1, 0.2]
    elif case == "patch":
        raw.pick(range(70))
    truth, work = raw.get_data(BAD), with_dead_channels(raw)
    work.interpolate_bads()
    assert np.linalg.norm(work.to_mne().get_data(BAD) - truth) < 0.15 * np.linalg.norm(truth)


def test_sensors_that_hold_no_head_are_refused_and_stay_bad(helmet):
    raw = helmet.copy()
    for channel in raw.info["chs"]:
        channel["loc"][:3] *= 100
    work = with_dead_channels(raw)
    with pytest.raises(megviewer.InputError, match="no interpolation"):
        work.interpolate_bads()
    assert len(work.to_mne().info["bads"]) == len(BAD)
