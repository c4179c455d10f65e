"""Simulated files that a release misread, and ordinary ones. `edit` is added to one sample."""

import mne
import numpy as np
import scipy.io

from tests.recording.edf_files import write_edf
from tests.recording.readers.xdf_files import stream, write_xdf

NAMES = ["Fz", "Cz", "Pz"]


def microvolts(edit):
    x = np.random.RandomState(0).randint(-400, 400, (3, 1200)) / 8
    x[1, 700] += edit
    return x + 30


def mixed_rates(folder, edit):
    x = microvolts(edit)
    signals = {**dict(zip(NAMES, x, strict=True)), "ECG": x[0, ::4]}
    return write_edf(folder / "x.edf", signals, None, [0, 1, 2, 10, 11, 12])


def garbled_unit(folder, edit):
    signals = dict(zip(NAMES, microvolts(edit), strict=True))
    return write_edf(folder / "x.edf", signals, dict.fromkeys(NAMES, b"?V"))


def scaled_xdf(folder, edit):
    channels = [(name, "microvolts", "EEG") for name in NAMES]
    eeg = stream("Amp", "EEG", 200, np.arange(1200) / 200, 4 * microvolts(edit).T, channels)
    return write_xdf(folder / "x.xdf", eeg, extras=[("<scaling_factor>0.25</scaling_factor>", "")])


def fieldtrip(folder, edit):
    labels = np.array(NAMES, object)
    header = {"label": labels, "chantype": "eeg", "chanunit": "V"}
    data = {"label": labels, "fsample": 200, "time": np.arange(1200) / 200, "hdr": header}
    scipy.io.savemat(folder / "x.mat", {"data": {**data, "trial": microvolts(edit) * 1e-6}})
    return folder / "x.mat"


def _table(folder, header, rows):
    (folder / "x.csv").write_text("\n".join([header, *rows]))
    return folder / "x.csv"


def blank_triggers(folder, edit):
    rows = (
        f"{a},{b},{c},{'' if k % 300 else 5},{k % 128}"
        for k, (a, b, c) in enumerate(microvolts(edit).T)
    )
    return _table(folder, "Fz,Cz,Pz,Trigger,Counter", rows)


def dated_table(folder, edit):
    rows = (
        f"2020-01-01 10:00:{k / 200:06.3f}, {a:.3f}, {b:.3f}, {c:.3f}"
        for k, (a, b, c) in enumerate(microvolts(edit).T)
    )
    return _table(folder, "time, Fz, Cz, Pz", rows)


def _brainvision(path, edit, big_endian="NO", markers=""):
    (8 * microvolts(edit).T).astype(">i2" if big_endian == "YES" else "<i2").tofile(
        path.with_suffix(".eeg")
    )
    channels = "".join(f"Ch{k}={name},,0.125,uV\n" for k, name in enumerate(NAMES, 1))
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval=5000\n[Binary Infos]\n"
        f"BinaryFormat=INT_16\nUseBigEndianOrder={big_endian}\n[Channel Infos]\n{channels}"
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{markers}"
    )
    return path


def big_endian(folder, edit):
    return _brainvision(folder / "x.vhdr", edit, "YES")


def brainvision(folder, edit):
    return _brainvision(folder / "x.vhdr", edit)


def bids(folder, edit):
    at = range(100, 1100, 80)
    rows = "".join(f"{sample / 200}\t0\ttone\n" for sample in at)
    (folder / "sub-1_task-a_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    markers = "".join(f"Mk{k}=Stimulus,S  1,{sample + 1},1,0\n" for k, sample in enumerate(at, 1))
    return _brainvision(folder / "sub-1_task-a_eeg.vhdr", edit, markers=markers)


def fif(folder, edit):
    raw = mne.io.RawArray(microvolts(edit) * 1e-6, mne.create_info(NAMES, 200, "eeg"))
    raw.save(folder / "x_raw.fif")
    return folder / "x_raw.fif"


def edf(folder, edit):
    return write_edf(folder / "x.edf", dict(zip(NAMES, microvolts(edit), strict=True)))


def eeglab(folder, edit):
    channels = np.array([(name,) for name in NAMES], [("labels", object)])
    sizes = {"nbchan": 3.0, "pnts": 1200.0, "trials": 1.0, "srate": 200.0, "xmin": 0.0}
    eeg = {**sizes, "data": microvolts(edit).astype("f4"), "chanlocs": channels, "event": []}
    scipy.io.savemat(folder / "x.set", {"EEG": eeg}, appendmat=False)
    return folder / "x.set"


# Each with the version of the workspace that is made on it.
MISREAD = [
    (mixed_rates, 1),
    (garbled_unit, 1),
    (blank_triggers, 1),
    (dated_table, 1),
    (big_endian, 1),
    (fieldtrip, 1),
    (fieldtrip, 2),
    (scaled_xdf, 2),
]
ORDINARY = [(write, version) for write in (fif, edf, brainvision, eeglab) for version in (1, 2)]
OPTIONS = {
    fieldtrip: {"unit": "uV"},
    blank_triggers: {"unit": "uV", "sfreq": 200},
    dated_table: {"unit": "uV", "sfreq": 200},
}
