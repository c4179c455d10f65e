# PyInstaller's description of the bundle. build.py runs it.
import runpy
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_all, collect_data_files, collect_entry_point, collect_submodules, copy_metadata

here = Path(SPECPATH)
icon = str(here.parent / "build" / ("megviewer.icns" if sys.platform == "darwin" else "megviewer.ico"))
datas = [(str(here.parent / "resources" / kind), f"megviewer/resources/{kind}") for kind in ("icons", "lessons", "models", "templates")]
binaries = []
# MNE and SciPy load their parts lazily, so PyInstaller cannot see the imports.
hidden = ["megviewer.resources", "defusedxml.ElementTree"]
hidden += [f"matplotlib.backends.backend_{name}" for name in ("agg", "pdf", "svg")]
hidden += collect_submodules("mne", lambda name: ".tests" not in name)
hidden += [f"scipy.{name}" for name in ("fft", "io", "ndimage", "optimize", "signal", "spatial")]
datas += collect_data_files("mne") + copy_metadata("mne")
datas += copy_metadata("mne-bids")  # it looks its version up as it is imported
# ICLabel's network alone: not its copy for torch, nor MEGnet's, which is for academic use only.
datas += collect_data_files("mne_icalabel", includes=["iclabel/network/assets/*.onnx"])
datas += copy_metadata("mne-icalabel") + copy_metadata("onnxruntime")
hidden += ["onnxruntime", "mne_icalabel.iclabel.network.onnx"]
# Methods and labellers are found through entry points: ours, and those of any installed plug-in.
hidden += ["megviewer.plugins"]
for group in ("megviewer.methods", "megviewer.labellers"):
    metadata, modules = collect_entry_point(group)
    datas, hidden = datas + metadata, hidden + modules
for package in ("antio", "curryreader", "mffpy", "mne_bids", "pymatreader"):
    found = collect_all(package, include_py_files=False)
    datas, binaries, hidden = datas + found[0], binaries + found[1], hidden + found[2]

analysis = Analysis(
    [str(here / "entry.py")],
    pathex=[str(here.parent / "build" / "staged")],
    datas=datas,
    binaries=binaries,
    hiddenimports=hidden,
    excludes=["tkinter", "PySide6", "PyQt5", "IPython", "dask", "distributed", "pandas", "pytest", "mypy", "mne_qt_browser", "torch", "onnx"],
    hooksconfig={"matplotlib": {"backends": ["Agg", "PDF", "SVG"]}},
)
program = EXE(
    PYZ(analysis.pure),
    analysis.scripts,
    exclude_binaries=True,
    name="megviewer",
    icon=None if sys.platform == "linux" else icon,
    hide_console="hide-early" if sys.platform == "win32" else None,
    # An application needs the windowed loader. Files come as Qt's events, so no argv_emulation.
    console=sys.platform != "darwin",
)
folder = COLLECT(program, analysis.binaries, analysis.datas, name="megviewer")
if sys.platform == "darwin":
    kinds = [
        {"CFBundleTypeName": name, "CFBundleTypeRole": role, "LSHandlerRank": rank, "CFBundleTypeExtensions": endings}
        for name, role, rank, endings in (
            ("MEGViewer workspace or study", "Editor", "Owner", ["megv", "megs"]),
            ("MEG or EEG recording", "Viewer", "Alternate", ["fif", "edf", "bdf", "vhdr", "set"]),
        )
    ]
    BUNDLE(
        folder,
        name="MEGViewer.app",
        icon=icon,
        bundle_identifier="org.megviewer.MEGViewer",
        version=runpy.run_path(str(here.parent / "megviewer" / "version.py"))["__version__"],
        info_plist={"CFBundleDocumentTypes": kinds, "NSPrincipalClass": "NSApplication"},
    )
