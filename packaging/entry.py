"""Where the desktop bundle starts."""

import multiprocessing
import sys

if __name__ == "__main__":
    multiprocessing.freeze_support()  # a helper process must not open a second window
    from megviewer.assets import data_folder

    sys.path.append(str(data_folder() / "plugins"))  # a bundle has no pip to install them with
    from megviewer.cli import main

    sys.exit(main())
