"""Makes the workspaces in this folder. Run it with b58638c for version 1, and b4521dc for 2.

PYTHONPATH=THAT_CHECKOUT python THIS_FILE VERSION
"""

import shutil
import sys
import tempfile
from pathlib import Path

import megviewer

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parents[2]))
from tests.recording.old_workspaces import sources  # noqa: E402

for write, version in [*sources.MISREAD, *sources.ORDINARY, (sources.bids, 2)]:
    if version == int(sys.argv[1]):
        with tempfile.TemporaryDirectory() as folder:
            work = megviewer.open(write(Path(folder), 0), **sources.OPTIONS.get(write, {}))
            work.detrend(0)
            if write is sources.bids:
                work.decompose("jd", bias="evoked", event="Stimulus/S  1", tmin=0, tmax=0.3)
            work.save(Path(folder) / "x.megv")
            shutil.copy(Path(folder) / "x.megv", HERE / f"{write.__name__}-{version}.megv")
