import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from megviewer import entry_points
from megviewer.methods.registry import method_named
from tests.gui.conftest import user  # noqa: F401

EXAMPLE = Path(__file__).parents[2] / "examples" / "megviewer-example"


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """A folder into which pip has installed the example, offline."""
    folder = tmp_path_factory.mktemp("example")
    source = shutil.copytree(EXAMPLE, folder / "source")  # a build writes beside its source
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"
    pip = sys.executable, "-m", "pip", "install", "--quiet"
    subprocess.run([*pip, *offline, "--target", folder / "site", source], check=True)
    return folder / "site"


@contextmanager
def installed(folder):
    """As if the program had been started with the plug-ins in this folder, and then without."""

    def restart():
        entry_points.declared.cache_clear()
        method_named.cache_clear()
        for file in folder.glob("*.py"):
            sys.modules.pop(file.stem, None)

    sys.path.append(str(folder))
    restart()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        restart()


def package(folder, name, code, methods=(), labellers=()):
    """What pip would leave of a package whose module has a METHOD or a LABELLER."""
    metadata = folder / f"{name}-1.dist-info"
    metadata.mkdir(parents=True)
    (folder / f"{name}.py").write_text(f"from megviewer.plugins import *\n{code}\n")
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    lines = ["[megviewer.methods]", *(f"{each} = {name}:METHOD" for each in methods)]
    lines += ["[megviewer.labellers]", *(f"{each} = {name}:LABELLER" for each in labellers)]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    return folder
