"""The suggested classes on real EEG: beside experts' labels, beside ICLabel's, and in patients."""

import argparse
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

import megviewer
from megviewer.cleaning.classify.classes import EPILEPTIFORM, OTHER
from megviewer.cleaning.classify.classifier_output import LABELLER_SURE, family
from megviewer.cleaning.classify.suggestion import Suggestion
from megviewer.signals.core.base import Array
from simulations import component_truths
from simulations.nulls import RECORDINGS
from simulations.people import RealRecording, everyone
from simulations.real_eeg import scaled_as_in_eeglab
from training.components import learnt_from

METHODS = ("ica", "sobi")
COMPARED = ("ocular", "muscle", "brain")
_WITH_PEER = ("motor-imagery", "clinical", "arithmetic", "headset", "eeglab")


class Judged(NamedTuple):
    """One decomposition."""

    recording: RealRecording
    suggestions: list[Suggestion]
    kept: float  # of its largest discharges, once all artefacts are out; else NaN


def judge(recording: RealRecording, method: str) -> Judged:
    work = megviewer.open(recording.opened())
    parts = work.decompose(method)
    found, has_discharges = parts.suggestions, recording.pattern in ("gpd", "lpd")
    kept = component_truths.discharges_left(work, parts) if has_discharges else np.nan
    return Judged(recording, found, kept)


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def beside_experts(folder: Path) -> None:
    truth, names = component_truths.agreed(folder), (*COMPARED, "sensor")
    _row("named as the experts do", *names, "brain called an artefact")
    for title, found in (
        ("ours, 64 electrodes", component_truths.ours(folder)),
        ("ours, 32 electrodes", component_truths.ours(folder, "biosemi32")),
        ("ICLabel", component_truths.iclabels(folder)),
    ):
        right = [f"{(found[truth == n] == n).sum()} of {(truth == n).sum()}" for n in names]
        _row(title, *right, np.isin(found[truth == "brain"], ("brain", OTHER), invert=True).sum())


def agreement(judged: Iterable[Judged]) -> list[str]:
    """Where ICLabel is sure, how often we name the same class. It is a model too."""
    both = [
        (family(own.name), *max(own.probabilities.items(), key=lambda item: item[1]))
        for each in judged
        for own in each.suggestions
        if own.probabilities
    ]
    cells = [str(len(both)), *(f"{np.mean([e[n] == OTHER for e in both]):.0%}" for n in (0, 1))]
    for name in COMPARED:
        sure = [ours for ours, theirs, p in both if theirs == name and p >= LABELLER_SURE]
        cells.append(f"{sure.count(name)} of {len(sure)}")
    return cells


def in_patients(judged: list[Judged]) -> None:
    _row("recordings", "fits", "with `epileptiform`", "discharges kept, at worst", "fits under 95%")
    groups: dict[str, list[Judged]] = {}
    for each in judged:
        kind = {"gpd": "discharges", "lpd": "discharges"}.get(each.recording.pattern or "")
        kind = kind or ("other patterns" if each.recording.is_patient else "no patient")
        groups.setdefault(f"{each.recording.source}: {kind}", []).append(each)
    for title, group in groups.items():
        named = sum(any(s.name == EPILEPTIFORM for s in each.suggestions) for each in group)
        kept = np.array([each.kept for each in group])
        worst = () if np.isnan(kept).all() else (f"{kept.min():.0%}", (kept < 0.95).sum())
        _row(title, len(group), named, *worst)


def beside_peer(recording: RealRecording) -> Array:
    """For one ICA: ours, and mne-icalabel's on EEGLAB's scale and on its own."""
    from mne_icalabel.iclabel import iclabel_label_components

    raw = recording.opened().pick("eeg", exclude="bads")
    raw.pick([each["ch_name"] for each in raw.info["chs"] if np.nan_to_num(each["loc"][:3]).any()])
    raw.filter(1, 100 if raw.info["sfreq"] > 200 else None).set_eeg_reference()
    options = {"ortho": False, "extended": True}
    count = min(len(raw.ch_names) - 1, 20)
    ica = mne.preprocessing.ICA(count, method="picard", fit_params=options, rng=0).fit(raw)
    ours = megviewer.open(raw).import_ica(ica).suggestions
    theirs = [
        iclabel_label_components(raw, each, backend="onnx")
        for each in (scaled_as_in_eeglab(ica), ica)
    ]
    return np.array([[list(each.probabilities.values()) for each in ours], *theirs])


def peer_agreement(recordings: Iterable[RealRecording]) -> None:
    ours, *theirs = np.concatenate([beside_peer(each) for each in recordings], axis=1)
    print(f"\nThe largest difference from mne-icalabel in each of {len(ours)} components:")
    print("| the peer's ICA | median | 95th percentile | largest | same likeliest class |")
    for title, own in zip(("scaled as in EEGLAB", "as MNE leaves it"), theirs, strict=True):
        apart = np.percentile(np.abs(ours - own).max(axis=1), [50, 95, 100])
        same = np.mean(ours.argmax(axis=1) == own.argmax(axis=1))
        print("|", " | ".join([title, *(f"{each:.3f}" for each in apart), f"{same:.0%}"]), "|")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.labels", description=__doc__)
    parser.add_argument("recordings", type=Path, nargs="?", default=RECORDINGS)
    parser.add_argument("--unsealed", action="store_true", help="leave the sealed recordings out")
    args = parser.parse_args()
    beside_experts(args.recordings)
    people = [each for each in everyone(args.recordings) if not (args.unsealed and each.sealed)]
    judged = [judge(each, method) for each in people for method in METHODS]
    seen = learnt_from(args.recordings)
    print()
    _row("people without a diagnosis", "components", "other: ours", "ICLabel's", *COMPARED)
    healthy = [each for each in judged if not each.recording.is_patient]
    _row("trained on", *agreement(each for each in healthy if each.recording in seen))
    _row("held out", *agreement(each for each in healthy if each.recording not in seen))
    print()
    in_patients(judged)
    answered = (each.recording for each in judged if each.suggestions[0].probabilities)
    peer_agreement(each for each in dict.fromkeys(answered) if each.source in _WITH_PEER)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    main()
