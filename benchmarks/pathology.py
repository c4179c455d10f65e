"""What the default cleaning keeps of planted pathology: python -m benchmarks.pathology FOLDER"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.cleaners import be_quiet
from simulations.pathology import BACKGROUNDS, FORMS, PATTERNS, kept


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    be_quiet()
    print("Waves that keep under 80%, in two backgrounds for each cell\n")
    print("| pattern |", " | ".join(FORMS), "|\n" + "|---" * (len(FORMS) + 1) + "|")
    for row, pattern in enumerate(PATTERNS):
        cells = []
        for column, form in enumerate(FORMS):
            names = np.take(BACKGROUNDS, row + args.seed + 2 * column + np.arange(2), mode="wrap")
            shares = np.hstack([kept(args.recordings, pattern, n, form, args.seed) for n in names])
            cells.append(f"{(shares < 0.8).sum()} of {len(shares)}")
        print(f"| {pattern} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
