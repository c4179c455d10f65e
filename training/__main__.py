"""Train the models, and write them to resources/models. The same data give the same models."""

import argparse
import time
from pathlib import Path

import mne

from megviewer.cleaning import forest
from training.forests import save
from training.models import fitted, trainers


def main() -> None:
    known = trainers()
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("recordings", type=Path, help="the folder of real recordings")
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(known)}; by default all")
    args = parser.parse_args()
    if unknown := set(args.names) - known.keys():
        parser.error(f"there is no model {', '.join(unknown)}")
    if not args.recordings.is_dir():
        parser.error(f"there is no folder {args.recordings}")
    mne.set_log_level("error")
    for name in args.names or known:
        start, path = time.process_time(), forest.FOLDER / f"{name}.npz"
        examples = known[name].examples(args.recordings)
        save(fitted(name, examples), path)
        print(
            f"{name}: {len(examples.labels)} examples of {len(set(examples.people))} people, "
            f"{path.stat().st_size / 1000:.0f} kB, {time.process_time() - start:.0f} s"
        )


if __name__ == "__main__":
    main()
