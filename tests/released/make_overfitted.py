"""Makes overfitted.megv, whose default cut was too high for its data. Run it with release b58638c.

From the root of a checkout of that commit: PYTHONPATH=. python THIS_FILE
"""

import os
from pathlib import Path

import megviewer

os.chdir(Path(__file__).parent)
work = megviewer.open("simulated_raw.fif")
work.mark_span(3, 12)
parts = work.decompose("sobi", highpass=None)
work.project_out(parts, [len(parts) - 1])
work.save("overfitted.megv")
