"""How often noise is named as a rhythm, and planted rhythms are: python -m benchmarks.rhythms [N]

All recordings are simulated. Each has 60 s at 160 Hz; N of each kind are fitted by each method.
"""

import sys

from megviewer.cleaning.classify.classes import RHYTHMS
from simulations.rhythms import FITS, NOISES, labels, recording


def main(count: int) -> None:
    print("Components of noise that are named as a rhythm, with 8, 32 and 64 channels in turn:")
    print("| noise |", " | ".join(FITS), "|")
    for name, noise in NOISES.items():
        works = [recording(noise, [3, k], (8, 32, 64)[k % 3]) for k in range(count)]
        found = ([each for work in works for each in labels(work, fit)] for fit in FITS)
        cells = (f"{sum(each in RHYTHMS for each in own)} of {len(own)}" for own in found)
        print("|", name, "|", " | ".join(cells), "|", flush=True)
    print("Recordings of 1/f noise in which SOBI's components include the planted rhythm:")
    for name, rhythm in zip(RHYTHMS, (2.2, 6, 10, 20, 40), strict=True):
        works = [recording(NOISES["1/f"], [4, k], (8, 32, 64)[k % 3], rhythm) for k in range(count)]
        print(name, sum(name in labels(work, "SOBI") for work in works), "of", count, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 12)
