"""Real continuous KIT and Curry files, with their headers rewritten to hold trials."""

import shutil
import struct

import mne
import numpy as np
import pytest

import megviewer
from tests.recording.opened import Opened


def kit(recordings, folder, kind, n_trials, pulses=()):
    original = recordings / "kit" / "MQKIT_125_2sec.con"
    raw, content = mne.io.read_raw_kit(original, stim=None), bytearray(original.read_bytes())
    stored = raw._raw_extras[0]
    struct.pack_into(
        "<idiiii", content, stored["dirs"][8]["offset"], kind, 1000, 400, 100, 30, n_trials
    )
    samples = np.frombuffer(
        content, stored["dtype"], 2000 * stored["nchan"], stored["dirs"][9]["offset"]
    )
    lines = mne.pick_types(raw.info, misc=True)
    for trial, line in pulses:
        at, row = trial * 400 + 101, lines[line]
        samples.reshape(2000, -1)[at : at + 20, row] = 3 / stored["conv_factor"][row, 0]
    (folder / "a.sqd").write_bytes(content)
    return folder / "a.sqd"


def test_kit_trials_are_mnes_with_their_time_0_and_triggers(recordings, tmp_path):
    path = kit(recordings, tmp_path, 3, 4, [(0, 0), (1, 2), (2, 0)])
    theirs = mne.read_epochs_kit(path, np.c_[np.arange(4), np.zeros(4), np.ones(4)].astype(int))
    seen = Opened(path)
    assert seen.holds(np.hstack(theirs.get_data())) and seen.recording.trial_zero == 100
    assert seen.events == {"1": [100, 900], "4": [500], "trial": [1300]}


def test_a_kit_average(recordings, tmp_path):
    ours = megviewer.open(kit(recordings, tmp_path, 2, 1)).to_mne()
    theirs = mne.io.read_raw_kit(recordings / "kit" / "MQKIT_125_2sec.con", stim=None)
    np.testing.assert_allclose(ours.data, theirs.get_data(stop=400))
    assert (ours.nave, ours.tmin) == (30, pytest.approx(-0.1))


def curry(recordings, folder, averaged=1, **changes):
    (original,) = recordings.glob("curry/*.cdt")
    text = original.with_suffix(".cdt.dpa").read_text("utf-8-sig")
    changes = {"NumSamples": 1250, "NumTrials": 4, "TriggerOffsetUsec": -200_000, **changes}
    rows = [row.partition("=")[0] for row in text.splitlines()]
    rows = [
        f"{name}= {changes[name.strip()]}" if name.strip() in changes else row
        for name, row in zip(rows, text.splitlines(), strict=True)
    ]
    trials = [f"{averaged} 4 {1 + k % 2} {int(k != 2)} 0 0 0" for k in range(4)]
    for name, items in [("EPOCH_LABELS", ["go", "no go"] * 2), ("EPOCH_INFORMATION", trials)]:
        rows += [f"{name} START", f"{name} END", f"{name} START_LIST", *items, f"{name} END_LIST"]
    (folder / "a.cdt.dpa").write_text("\n".join([*rows, ""]), "utf-8")
    shutil.copyfile(f"{original}.cef", folder / "a.cdt.cef")
    return shutil.copyfile(original, folder / "a.cdt"), mne.io.read_raw_curry(original).get_data()


def test_curry_trials(recordings, tmp_path):
    path, x = curry(recordings, tmp_path)
    seen = Opened(path)
    assert seen.holds(x) and seen.recording.trial_zero == 100
    assert (seen.events["no go"], seen.events["4"]) == ([1350, 3850], [242])
    assert seen.work.average("go").nave == 1  # the other one is rejected in the file


def test_curry_averages(recordings, tmp_path):
    path, x = curry(recordings, tmp_path, averaged=20)
    average = megviewer.open(path, condition="no go (2)").to_mne()
    np.testing.assert_allclose(average.data, x[:, 1250:2500])
    assert (average.nave, average.tmin) == (20, pytest.approx(-0.2))


def test_curry_in_an_order_that_would_be_misread_is_refused(recordings, tmp_path):
    with pytest.raises(megviewer.InputError, match="one channel after another"):
        megviewer.open(curry(recordings, tmp_path, DataSampOrder="CHAN")[0])
