"""Cleaning of real EEG by models that have not seen the person, beside Picard with ICLabel."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import cleaners, folds, people_planted, people_traces
from benchmarks.cleaners import Cleaned, kept, ours, peer, placed, timed
from simulations import real_eeg
from simulations.people import RealRecording, everyone

BY_PERSON, BY_SOURCE, SHIPPED = "person held out", "source held out", "as shipped"
EARLIER, PEER = "earlier checkout", "Picard with ICLabel"


class Figures(NamedTuple):
    """Of one recording. NaN where a measure does not apply."""

    blink: float  # the share that is left at Fp1
    forehead: float  # and at the forehead against the back of the head
    between: float  # the change between blinks
    lost: float  # the most that one of the five largest discharges loses
    slow: float  # the change in a patient's worst derivation
    mains: float  # dB over its neighbours
    neighbours: float  # their change in dB
    seconds: float


Results = dict[str, dict[RealRecording, Figures]]  # by column


def figures(recording: RealRecording, raw: Any, cleaned: Cleaned) -> Figures:
    pair = raw, *map(real_eeg.without_glitches, cleaned[:2])
    blink = forehead = between = lost = slow = np.nan
    if len(peaks := real_eeg.blinks_of(recording, raw)):
        blink = real_eeg.share_left_at_fp1(*pair, peaks)
        forehead = real_eeg.share_of_blink_left(*pair, peaks)
        between = real_eeg.change_between_blinks(*pair)
    if recording.pattern in ("gpd", "lpd"):
        lost = 1 - real_eeg.discharges_kept(*pair).min()
    if recording.is_patient:
        slow = real_eeg.bipolar_change(*pair)
    mains, neighbours = real_eeg.mains_left(*pair) or (np.nan, np.nan)
    return Figures(blink, forehead, between, lost, slow, mains, abs(neighbours), cleaned.seconds)


def _median(form: str) -> Callable[[np.ndarray], str]:
    return lambda values: format(np.median(values), form)


def _worst(form: str) -> Callable[[np.ndarray], str]:
    return lambda values: format(values.max(), form)


def _over(limit: float) -> Callable[[np.ndarray], str]:
    return lambda values: f"{(values > limit).sum()} of {len(values)}"


_ROWS = (
    ("blink left at Fp1, median", "under 6%", "blink", _median(".1%")),
    ("over half of the blink left", "1 in 30", "blink", _over(0.5)),
    ("blink left at the forehead against the back, median", "", "forehead", _median(".1%")),
    ("change between blinks, median", "under 1%", "between", _median(".1%")),
    ("GPD and LPD clips where a large discharge loses 5%", "none", "lost", _over(0.05)),
    ("the most that one loses", "5%", "lost", _worst(".1%")),
    ("patients: change in the worst derivation, median", "", "slow", _median(".1%")),
    ("patients in whom that is over 5%", "", "slow", _over(0.05)),
    ("mains left, median in dB", "", "mains", _median(".1f")),
    ("mains left over 3 dB", "2 in 100", "mains", _over(3)),
    ("change beside mains, worst in dB", "0.5", "neighbours", _worst(".1f")),
)


def print_table(title: str, results: Results, chosen: list[RealRecording]) -> None:
    print(f"\n{title}: {len(chosen)} recordings\n")
    print("| figure | target |", " | ".join(results), "|\n" + "|---" * (len(results) + 2) + "|")
    for text, target, field, summary in _ROWS:
        cells = []
        for column in results.values():
            values = np.array([getattr(column[each], field) for each in chosen if each in column])
            cells.append(summary(values[~np.isnan(values)]) if np.isfinite(values).any() else "")
        print(f"| {text} | {target} |", " | ".join(cells), "|")


def print_times(results: Results) -> None:
    print()
    for name in (EARLIER, PEER):
        if both := results.get(name):
            own, other = (
                np.array([c[each].seconds for each in both]) for c in (results[SHIPPED], both)
            )
            print(
                f"CPU time for {len(both)}: {own.sum():.1f} s; {name}, {other.sum():.1f} s. "
                f"The median recording takes it {np.median(other / own):.1f} times as long."
            )


def worst(column: dict[RealRecording, Figures], count: int = 10) -> list[tuple[RealRecording, str]]:
    """Each measure in turn names its worst recording that is not named yet."""
    found: dict[RealRecording, str] = {}
    for field in ("blink", "lost", "slow", "between", "blink", "mains") * count:
        values = {each: getattr(own, field) for each, own in column.items() if each not in found}
        if len(found) < count and (known := [k for k, v in values.items() if not np.isnan(v)]):
            found[max(known, key=values.__getitem__)] = field
    return list(found.items())


def run(args: argparse.Namespace, cache: Path) -> None:
    every = everyone(args.recordings)
    chosen = [each for each in every if not (each.sealed and args.unsealed)]
    chosen = [each for each in chosen if not args.names or {each.name, each.source} & {*args.names}]
    raws = {each: each.opened() for each in chosen}
    results: Results = {BY_PERSON: {}, BY_SOURCE: {}, SHIPPED: {}}
    shown: dict[RealRecording, Cleaned] = {}
    used: set[str] = set()
    with folds.noting_models(used):
        for each, raw in raws.items():
            shown[each] = timed(ours, raw)
            results[SHIPPED][each] = figures(each, raw, shown[each])
    for name, split in ((BY_SOURCE, folds.by_source), (BY_PERSON, folds.by_person)):
        if args.shipped:
            del results[name]
            continue
        # The shipped models have not seen those whose terms forbid training.
        results[name] = {k: v for k, v in results[SHIPPED].items() if not k.trainable}
        for fold in split(every):
            if tested := [each for each in fold.left_out if each in raws]:
                with folds.trained_without(fold, used, args.recordings, cache):
                    for each in tested:
                        cleaned = timed(ours, raws[each])
                        results[name][each] = figures(each, raws[each], cleaned)
                        shown |= {each: cleaned} if name == BY_PERSON else {}
    others = {} if args.alone else {PEER: (peer, cache / "peer")}
    if args.earlier:
        cleaners.keep_all_of(args.earlier, args.recordings, cache / "earlier")
        others = {EARLIER: (ours, cache / "earlier")} | others
    for name, (clean, folder) in others.items():
        results[name] = {
            each: figures(each, raw, kept(clean, each, raw, folder))
            for each, raw in raws.items()
            if clean is ours or placed(raw)
        }
    if sealed := [each for each in chosen if each.sealed]:
        print_table("Sealed", results, sealed)
        print_table("Not sealed", results, [each for each in chosen if not each.sealed])
    print_table("All", results, chosen)
    print_times(results)
    first = next(iter(results.values()))
    print("\n| the worst | by |", " | ".join(Figures._fields[:-1]), "|\n" + "|---" * 9 + "|")
    for each, field in worst(first):
        cells = ("" if np.isnan(value) else f"{value:.3f}" for value in first[each][:-1])
        print(f"| {each.name} | {field} |", " | ".join(cells), "|")
        if args.traces:
            people_traces.draw(each, raws[each], shown[each], field, args.traces)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.people", description=__doc__)
    add, flag = parser.add_argument, {"action": "store_true"}
    add("recordings", type=Path, help="the folder of real recordings")
    add("names", nargs="*", help="recordings or sources; by default all")
    add("--cache", type=Path, help="keeps the peer's results, the training examples and the folds")
    add("--traces", type=Path, help="a folder for pictures of the ten worst")
    add("--earlier", type=Path, help="another checkout to compare with; the cache keeps one")
    add("--unsealed", **flag, help="leave the sealed recordings out")
    add("--shipped", **flag, help="train no folds")
    add("--alone", **flag, help="leave the peer out")
    add("--planted", **flag, help="measure planted rhythms and muscle in adults instead")
    args = parser.parse_args()
    every = everyone(args.recordings)
    if not every:
        parser.error(f"there are no recordings in {args.recordings}")
    if unknown := {*args.names} - {name for each in every for name in (each.name, each.source)}:
        parser.error(f"there is no recording or source {', '.join(unknown)}")
    cleaners.be_quiet()
    if args.planted:
        people_planted.run(every, args.names, [ours] if args.alone else [ours, peer])
        return
    with tempfile.TemporaryDirectory() as passing:
        run(args, args.cache or Path(passing))


if __name__ == "__main__":
    main()
