"""Small simulated BIDS data sets, and the BIDS validator."""

import json
import os
import subprocess
from pathlib import Path

import bids_validator_deno
import deno
import mne
import mne_bids
import numpy as np

from megviewer.recording.readers import bids_files
from megviewer.studies.export import sidecar_files
from simulations.subjects import SFREQ, subject

OTHERS = {"VEOG": "eog", "HEOG": "eog", "GSR": "gsr", "TEMP": "temperature", "TRIG": "stim"}


def issues(folder):
    """The validator's errors and warnings. Unlike its own command, this allows it no network."""
    bundle = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    rights = ["--allow-read", "--allow-env", "--allow-sys=osRelease", "--allow-run=git"]
    done = subprocess.run(
        [deno.find_deno_bin(), "run", "--no-prompt", *rights, bundle, folder, "--json"],
        capture_output=True,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(folder.parent / "deno")},
    )
    assert done.stdout, done.stderr
    return json.loads(done.stdout)["issues"]["issues"]


def errors(folder):
    found = (each for each in issues(folder) if each["severity"] == "error")
    return [(each["code"], each.get("subCode"), each.get("location")) for each in found]


def table(folder, ending, key="name"):
    (file,) = folder.rglob(f"*{ending}")
    return {row[key]: row for row in bids_files.rows(file, key)}


def _noise(names, kinds, size):
    samples = size * np.random.default_rng(0).standard_normal((len(names), int(12 * SFREQ)))
    return mne.io.RawArray(samples, mne.create_info(names, SFREQ, kinds))


def _written(raw, root, datatype, format, name=None, **more):
    raw.info["line_freq"] = 50
    raw.annotations.append([1, 3], 0, ["tone", "click"])
    path = mne_bids.BIDSPath(name or datatype, task="tones", root=root, datatype=datatype, **more)
    return mne_bids.write_raw_bids(raw, path, format=format, allow_preload=True)


def add_eeg(root, name=None):
    raw, others = subject(0, seconds=12)[0], _noise(list(OTHERS), list(OTHERS.values()), 1e-5)
    others.apply_function(lambda x: 0 * x, "TRIG")
    path = _written(
        raw.add_channels([others], force_update_info=True), root, "eeg", "BrainVision", name
    )
    rows = table(path.directory, "channels.tsv")
    for name, row in rows.items():
        row |= {"type": name if name in OTHERS else "EEG", "low_cutoff": "0.1", "high_cutoff": "60"}
    sidecar_files.write_rows(path.find_matching_sidecar("channels", ".tsv"), list(rows.values()))
    return path


def add_ieeg(root):
    names = [f"G{n}" for n in range(1, 9)]
    raw = _noise(names, ["ecog"] * 4 + ["seeg"] * 4, 1e-4)
    places = {name: [0.01 * n, 0.02, 0.05] for n, name in enumerate(names)}
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="mni_tal"))
    return _written(raw, root, "ieeg", "BrainVision", space="fsaverage")


def add_meg(root):
    sensors = mne.pick_info(mne.channels.read_meg_canonical_info("neuromag"), range(12))
    raw = _noise([*sensors["ch_names"], "EOG"], [*sensors.get_channel_types(), "eog"], 1e-12)
    for own, sensor in zip(raw.info["chs"], sensors["chs"], strict=False):
        own["loc"] = sensor["loc"]
    raw.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    return _written(raw, root, "meg", "FIF")
