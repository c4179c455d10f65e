"""Uses the MEGViewer that pip has installed, in a folder of its own."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

import megviewer


def run(*command: str | Path, folder: str) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode or done.stderr:
        sys.exit(f"{command} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def use_the_window() -> None:
    from megviewer.gui.app import application
    from megviewer.gui.shell.window import Window

    assert not application().windowIcon().pixmap(32).isNull()
    window = Window(ask_on_close=False)
    window.show()
    window.files.open("clean_raw.fif")
    window.session.wait()
    assert window.views.browser.channels.frame is not None
    window.start_lesson("qca")
    window.session.wait()
    assert window.views.topographies.grid.pictures
    window.close()


def main(folder: str) -> None:
    from megviewer.demos.clinical import routine_eeg
    from megviewer.plugins import check_method, unmixing_method

    package = Path(megviewer.__file__).parent
    assert "site-packages" in package.parts and (package / "py.typed").is_file(), package
    source = megviewer.open(routine_eeg(["blinks"]).instance)
    source.export(Path(folder, "eeg_raw.fif"))
    command = Path(sysconfig.get_path("scripts"), "megviewer")
    arguments = "clean", "eeg*.fif", "-o", "clean_raw.fif", "--report", "report.html"
    assert "ocular: component" in run(command, *arguments, folder=folder)
    cleaned = megviewer.open(Path(folder, "clean_raw.fif"))
    before, after = (work.to_mne().get_data("Fp1").std() for work in (source, cleaned))
    assert after < 0.6 * before, (before, after)

    parts = source.decompose("ica")
    blink = parts.suggestions[parts.labels.index("ocular")].probabilities
    assert blink and blink["ocular"] > 0.5, (blink, parts.labeller_note)

    check_method(unmixing_method("mine", lambda x, _: (np.eye(len(x)), np.ones(len(x)))))

    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    run(sys.executable, Path(__file__).resolve(), "window", folder=folder)
    print(f"The installed package works. ICLabel gives the blink {blink['ocular']:.0%}.")


if __name__ == "__main__":
    if sys.argv[1:] == ["window"]:
        use_the_window()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(scratch)
