"""Our suggestions beside ICLabel's, on real EEG: python -m benchmarks.labels [RECORDINGS]

ICLabel is a model too, so this measures agreement and not truth.
"""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

import megviewer
from megviewer.cleaning.classify.classes import ARTEFACTS, OTHER
from megviewer.cleaning.classify.classifier_output import LABELLER_SURE, family
from megviewer.cleaning.classify.suggestion import SURE, Suggestion
from megviewer.signals.core.base import Array
from simulations.nulls import RECORDINGS
from simulations.real_eeg import TUNED_ON, scaled_as_in_eeglab

FILES = ("motor-imagery/*.edf", "clinical/*.edf", "arithmetic/*.edf", "headset/*.csv")
EEGLAB = "eeglab/eeglab_data.set"
METHODS = {
    "FastICA": ("ica", {}),
    "Infomax": ("ica", {"algorithm": "infomax"}),
    "SOBI": ("sobi", {}),
}
COMPARED = ("ocular", "muscle", "brain")


class Judged(NamedTuple):
    path: Path
    method: str
    component: int
    own: Suggestion

    @property
    def theirs(self) -> tuple[str, float]:
        return max(self.own.probabilities.items(), key=lambda item: item[1])


def _opened(path: Path) -> Any:
    return megviewer.open(path, **({"sfreq": 128, "unit": "uV"} if path.suffix == ".csv" else {}))


def judge(path: Path) -> list[Judged]:
    work = _opened(path)
    return [
        Judged(path, title, k, own)
        for title, (method, options) in METHODS.items()
        for k, own in enumerate(work.decompose(method, **options).suggestions)
    ]


def agreement(judged: Iterable[Judged]) -> list[str]:
    both = [each for each in judged if each.own.probabilities]
    ours = sum(each.own.name == OTHER for each in both) / len(both)
    theirs = sum(each.theirs[0] == OTHER for each in both) / len(both)
    cells = [str(len(both)), f"{ours:.0%}", f"{theirs:.0%}"]
    for name in COMPARED:
        sure = [e for e in both if e.theirs[0] == name and e.theirs[1] >= LABELLER_SURE]
        cells.append(f"{sum(family(each.own.name) == name for each in sure)} of {len(sure)}")
    return cells


def beside_peer(path: Path) -> Array:
    """For one ICA: ours, and mne-icalabel's on EEGLAB's scale and on its own."""
    from mne_icalabel.iclabel import iclabel_label_components

    raw = _opened(path).to_mne().pick("eeg", exclude="bads")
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


def peer_agreement(paths: Iterable[Path]) -> None:
    ours, *theirs = np.concatenate([beside_peer(path) for path in paths], axis=1)
    print(f"\nThe largest difference from mne-icalabel in each of {len(ours)} components:")
    print("| the peer's ICA | median | 95th percentile | largest | same likeliest class |")
    for title, own in zip(("scaled as in EEGLAB", "as MNE leaves it"), theirs, strict=True):
        apart = np.percentile(np.abs(ours - own).max(axis=1), [50, 95, 100])
        same = np.mean(ours.argmax(axis=1) == own.argmax(axis=1))
        print("|", " | ".join([title, *(f"{each:.3f}" for each in apart), f"{same:.0%}"]), "|")


def main(folder: Path) -> None:
    paths = [path for pattern in (*FILES, EEGLAB) for path in sorted(folder.glob(pattern))]
    judged = [each for path in paths for each in judge(path)]
    print("Where ICLabel is sure, how often we agree:")
    print("| files | channels | method | components | other: ours | ICLabel's |", end=" ")
    print(*COMPARED, sep=" | ", end=" |\n")
    for is_dense, channels in ((True, "64"), (False, "14–30")):
        for is_tuning, files in ((True, "tuning"), (False, "held out")):
            for method in METHODS:
                cells = agreement(
                    each
                    for each in judged
                    if (each.path.parent.name == "motor-imagery") == is_dense
                    and (each.path.stem in TUNED_ON) == is_tuning
                    and each.method == method
                )
                print("|", " | ".join([files, channels, method, *cells]), "|")
    print("\nSure artefacts, other than mains, in the files with pathology. Look at each:")
    for path, method, k, own in judged:
        has_pathology = path.parent.name == "clinical" and not path.stem.startswith("Other")
        if has_pathology and own.name in set(ARTEFACTS) - {"line"} and own.confidence >= SURE:
            files = "tuning" if path.stem in TUNED_ON else "held out"
            print(f"  {files}: {path.stem}, {method} {k}: {own.name}: {own.reason}")
    peer_agreement(dict.fromkeys(each.path for each in judged if each.own.probabilities))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    main(Path(sys.argv[1]) if sys.argv[1:] else RECORDINGS)
