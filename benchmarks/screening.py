"""Screening on real people, as recorded and with planted faults.

python -m benchmarks.screening ../shared/recordings
"""

import sys
from collections import Counter
from pathlib import Path
from time import process_time
from typing import Any

import mne
import numpy as np

import megviewer
from simulations.heads import PATHOLOGIES, Array, SimulatedHead, bell
from simulations.real_eeg import TUNED_ON

FILES = "clinical/*.edf motor-imagery/*.edf arithmetic/*.edf headset/*.csv eeglab/*_data.set"


def planted(raw: Any, rng: np.random.Generator) -> dict[str, bool]:
    """Whether each fault, planted by itself, is found. Sizes are in the EEG's SD at 1–40 Hz."""
    sfreq, x = raw.info["sfreq"], raw.get_data()

    def band(y: Array, low: float | None, high: float) -> Array:
        return mne.filter.filter_data(y, sfreq, low, high)

    def noise(high: float, shape: Any = x.shape[1]) -> Array:
        y = band(rng.standard_normal(shape), None, high)
        return size * y / y.std()

    def opened(rows: Any, values: Any, columns: Any = slice(None)) -> Any:
        y = x.copy()
        y[rows, columns] = values
        return megviewer.open(mne.io.RawArray(y, raw.info))

    size = 1.48 * np.median(np.abs(band(x, 1, 40)))
    row, at = int(rng.integers(14)), round(25 * sfreq)
    channels = {
        "flat": noise(50) / 1000,
        "noisy": x[row] + 10 * noise(50),
        "huge": x[row] + 20 * noise(5),
        "uncorrelated": noise(30),
    }
    spans = {
        "glitch": opened(row, x[row, at] + 0.01, at),
        "flat span": opened(slice(None), 0, slice(at - 50, at + 100)),
        "saturated": opened(row, x[row].max() + 0.001, slice(at - 10, at + 50)),
        "movement": opened(slice(None), x + 20 * noise(4, x.shape) * bell(raw.times - 25, 0.7)),
    }
    name = raw.ch_names[row]
    return {k: name in opened(row, y).find_bad_channels() for k, y in channels.items()} | {
        k: any(a <= 25.001 < b and why in k for a, b, why in work.find_bad_spans())
        for k, work in spans.items()
    }


def main(folder: Path) -> None:
    mne.set_log_level("error")
    rng, hits = np.random.default_rng(0), {"tuning": Counter[str](), "held out": Counter[str]()}
    for path in (path for pattern in FILES.split() for path in sorted(folder.glob(pattern))):
        options: Any = {"sfreq": 128, "unit": "uV"} if path.suffix == ".csv" else {}
        work, began = megviewer.open(path, **options), process_time()
        channels, spans = work.find_bad_channels(), work.find_bad_spans()
        group, took = (
            "tuning" if path.stem in TUNED_ON else "held out",
            process_time() - began,
        )
        print(
            path.stem, group, f"{took:.2f} s", channels, [f"{a:.2f} {why}" for a, _, why in spans]
        )
        found = planted(work.to_mne().pick("eeg"), rng)
        print("  planted and missed:", [name for name, hit in found.items() if not hit])
        hits[group].update({"files": 1, **{name: int(hit) for name, hit in found.items()}})
    print(hits)
    wrong = []
    for system in ("eeg19", "eeg64", "meg"):
        for seed, name in enumerate(PATHOLOGIES, 10):
            head = SimulatedHead(seed, system, 40)
            head.add_rhythms()
            head.add_artefacts()
            head.add_pathology(name)
            for gain in (1, 10):
                x = head.raw().get_data() + (gain - 1) * head.part(name)
                work = megviewer.open(mne.io.RawArray(x, head.info))
                wrong.append(bool(work.find_bad_channels() or work.find_bad_spans()))
    print(f"Simulated pathology: something was found in {sum(wrong)} of {len(wrong)} recordings.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
