"""Our suggestions beside ICLabel's, on real EEG: python -m benchmarks.labels [RECORDINGS]

ICLabel is a model too, so this measures agreement and not truth.
"""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import mne

import megviewer
from benchmarks.people import TUNED_ON
from megviewer.cleaning.classes import ARTEFACTS, OTHER
from megviewer.cleaning.opinion import LABELLER_SURE, family
from megviewer.cleaning.suggestion import SURE, Suggestion

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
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


def judge(path: Path) -> list[Judged]:
    work = megviewer.open(path, **({"sfreq": 128, "unit": "uV"} if path.suffix == ".csv" else {}))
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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    main(Path(sys.argv[1]) if sys.argv[1:] else RECORDINGS)
