"""Screening on real people, as recorded and with planted faults: python -m benchmarks.screening"""

import argparse
from collections import defaultdict
from pathlib import Path
from time import process_time
from typing import Any

import mne
import numpy as np

import megviewer
from simulations.heads import PATHOLOGIES, Array, SimulatedHead, bell
from simulations.people import everyone


def bridged_by_us(raw: Any) -> set[str]:
    found = megviewer.open(raw).find_bad_channels()
    return {name for name, why in found.items() if why.startswith("bridged")}


def bridged_by_mne(raw: Any) -> set[str]:
    pairs, _ = mne.preprocessing.compute_bridged_electrodes(raw)
    return {raw.ch_names[row] for pair in pairs for row in pair}


def planted(raw: Any, rng: np.random.Generator) -> dict[str, bool]:
    """Whether each fault, planted by itself, is found. Sizes are in the EEG's SD at 1–40 Hz."""
    sfreq, x = raw.info["sfreq"], raw.get_data()

    def band(y: Array, low: float | None, high: float) -> Array:
        return mne.filter.filter_data(y, sfreq, low, high, method="iir")

    def noise(high: float, shape: Any = x.shape[1]) -> Array:
        y = band(rng.standard_normal(shape), None, high)
        return size * y / y.std()

    def changed(rows: Any, values: Any, columns: Any = slice(None)) -> Any:
        y = x.copy()
        y[rows, columns] = values
        return mne.io.RawArray(y, raw.info)

    def opened(*change: Any) -> Any:
        return megviewer.open(changed(*change))

    size = 1.48 * np.median(np.abs(band(x, 1, 40)))
    row, at = int(rng.integers(len(x) - 1)), raw.n_times // 2
    time = at / sfreq
    channels = {
        "flat": noise(50) / 1000,
        "noisy": x[row] + 10 * noise(50),
        "white noise": x[row] + 3 * size * rng.standard_normal(raw.n_times),
        "huge": x[row] + 20 * noise(5),
        "uncorrelated": noise(30),
    }
    spans = {
        "glitch": opened(row, x[row, at] + 500 * size, at),
        "flat span": opened(slice(None), 0, slice(at - 50, at + 100)),
        "saturated": opened(row, x[row].max() + 50 * size, slice(at - 10, at + 50)),
        "movement": opened(slice(None), x + 20 * noise(4, x.shape) * bell(raw.times - time, 0.7)),
    }
    name, pair = raw.ch_names[row], [row, row + 1]
    found = {k: name in opened(row, y).find_bad_channels() for k, y in channels.items()}
    for k, work in spans.items():
        found[k] = any(a <= time + 0.001 < b and why in k for a, b, why in work.find_bad_spans())
    # Each amplifier still adds noise of its own.
    joined = changed(pair, x[pair].mean(axis=0) + noise(50, (2, raw.n_times)) / 30)
    found |= {
        "bridge": name in bridged_by_us(joined),
        "bridge, by MNE": name in bridged_by_mne(joined),
    }
    return {f"planted: {k}": hit for k, hit in found.items()}


def simulated_alarms() -> list[bool]:
    """Whether anything is found beside each pathology, at its usual size and at ten times that."""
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
    return wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--unsealed", action="store_true", help="leave the sealed recordings out")
    args = parser.parse_args()
    mne.set_log_level("error")
    rng, seconds = np.random.default_rng(0), np.zeros(2)
    hits: dict[str, list[list[bool]]] = defaultdict(lambda: [[], []])
    for each in everyone(args.recordings):
        if each.sealed and args.unsealed:
            continue
        raw = each.opened().pick("eeg")
        work, began = megviewer.open(raw), process_time()
        channels, between = work.find_bad_channels(), process_time()
        theirs = bridged_by_mne(raw)
        seconds += between - began, process_time() - between
        spans = sorted({why for _, _, why in work.find_bad_spans()})
        if channels or spans or theirs:
            print(each.name, channels, spans, f"MNE's bridges: {sorted(theirs)}", flush=True)
        joined = bridged_by_us(raw)
        found = {
            "as recorded: a broken channel": bool(channels.keys() - joined),
            "as recorded: a bridge": bool(joined),
            "as recorded: a bridge, by MNE": bool(theirs),
            "as recorded: a bad span": bool(spans),
        }
        for name, hit in (found | planted(raw, rng)).items():
            hits[name][each.sealed].append(hit)
    print("\n| recordings with | tuned on | sealed |\n|---|---|---|")
    for name, parts in hits.items():
        print(f"| {name} |", " | ".join(f"{sum(part)} of {len(part)}" for part in parts), "|")
    print("\nCPU time: all our channel checks {:.1f} s, MNE's bridges {:.1f} s".format(*seconds))
    wrong = simulated_alarms()
    print(f"Simulated pathology: something was found in {sum(wrong)} of {len(wrong)} recordings.")


if __name__ == "__main__":
    main()
