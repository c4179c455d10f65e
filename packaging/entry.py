"""Where the desktop bundle starts."""

import multiprocessing
import sys

if __name__ == "__main__":
    multiprocessing.freeze_support()  # a helper process must not open a second window
    from megviewer.cli import main

    sys.exit(main())
