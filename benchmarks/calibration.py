"""How often each test cries wolf, and how often it finds what is there.

python -m benchmarks.calibration [--runs 200] [--seed 0] [--jobs 2] [--kind KIND ...] [TEST ...]
"""

import argparse
import importlib
from collections import defaultdict
from functools import cache, partial

import joblib
import mne
import numpy as np
import scipy.stats

from simulations.calibration import TESTS, Test, opened
from simulations.nulls import KINDS

_RUNS_PER_PLANTED = 20


def outcomes(names: list[str], kind: str, seed: int, planted: bool) -> dict[str, bool | None]:
    mne.set_log_level("error")
    once = cache(partial(opened, kind, seed))
    return {
        name: test.finds(once(test.order, test if planted else None), seed)
        for name, test in TESTS.items()
        if name in names and kind not in test.not_null
    }


def limits(runs: int, level: float, confidence: float) -> tuple[int, int]:
    low, high = scipy.stats.binom.interval(confidence, runs, level)
    return int(low), int(high)


def _cell(test: Test, found: list[bool | None]) -> str:
    answers = [each for each in found if each is not None]
    if not answers:
        return "none given" if found else "–"
    low, high = limits(len(answers), test.level, 0.99)
    is_within = low * test.exact <= sum(answers) <= high
    text = f"{sum(answers)} of {len(answers)}" if len(answers) < len(found) else f"{sum(answers)}"
    return text if is_within else f"**{text}**"


def _share(found: list[bool | None], form: str) -> str:
    answers = [each for each in found if each is not None]
    return f"{np.mean(answers):{form}}" if answers else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", nargs="*", default=list(TESTS), metavar="TEST")
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    asked = parser.parse_args()
    kinds, seeds = asked.kind or list(KINDS), range(asked.seed, asked.seed + asked.runs)
    print(f"False positives in {asked.runs} runs; bold is outside the 99% binomial limits.\n")
    print("| test | level |", " | ".join(kinds), "| all | power |")
    print("|---" * (len(kinds) + 4) + "|")
    few = seeds[: max(asked.runs // _RUNS_PER_PLANTED, 1)]
    jobs = [(kind, seed, False) for kind in kinds for seed in seeds]
    jobs += [(kind, seed, True) for kind in kinds for seed in few]
    results = joblib.Parallel(asked.jobs)(joblib.delayed(outcomes)(asked.tests, *j) for j in jobs)
    for name in asked.tests:
        test, found = TESTS[name], defaultdict(list)
        for (kind, _, planted), result in zip(jobs, results, strict=True):
            found["planted" if planted else kind] += [result[name]] if name in result else []
        cells = [
            name,
            f"{test.level:.1%}" if test.exact else f"≤ {test.level:.1%}",
            *(_cell(test, found[kind]) for kind in kinds),
            _share([each for kind in kinds for each in found[kind]], ".1%"),
            _share(found["planted"], ".0%"),
        ]
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    # The workers can import the tests only under the module's own name.
    importlib.import_module("benchmarks.calibration").main()
