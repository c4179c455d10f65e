"""Makes misread-*.megv, workspaces on files that release b58638c read wrongly. Run it with that.

From the root of a checkout of that commit: PYTHONPATH=. python THIS_FILE
"""

import shutil
import sys
import tempfile
from pathlib import Path

import megviewer

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "recording"))
from edf_files import MISREAD  # noqa: E402

for name, write in MISREAD.items():
    with tempfile.TemporaryDirectory() as folder:
        work = megviewer.open(write(Path(folder) / "x.edf"))
        work.detrend(1)
        if name == "unit":
            work.set_unit("Pz", "uV")
        work.filter(1, 40)
        if name == "headset":
            work.average_reference()
        work.mark_bad("Cz")
        parts = work.decompose("embed-ica", channel="Fz", n_components=2, duration=2)
        work.label(parts, [1], "muscle")
        work.save(Path(folder) / "x.megv")
        shutil.copy(Path(folder) / "x.megv", HERE / f"misread-{name}.megv")
