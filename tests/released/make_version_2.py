"""Makes the files in b4521dc/, which hold simulated data. Run it with release b4521dc.

From the root of a checkout of that commit: PYTHONPATH=. python THIS_FILE
"""

import json
import os
import shutil
import zipfile
from pathlib import Path

import mne
import numpy as np
from described import arrays, facts, plain, rows, steps
from tests.planted import coloured
from tests.planted_eeg import planted_eeg
from tests.studies.simulated import subject

import megviewer
from megviewer.display.viewport import Viewport
from megviewer.documents import recipe
from megviewer.recording.montages.own import Lead, Montage
from megviewer.recording.montages.text_form import to_stored, write_montage

SOURCE, OTHER, ICA = "ward_raw.fif", "other_raw.fif", "ward-ica.fif"
MONTAGE = Montage(
    "Ward's <own>",
    (
        (Lead("Fp1", ("F7",)), Lead("F7", ("T7",))),
        (Lead("Cz", ("average",)), Lead("C3", ("P7", "P8")), Lead("C4", ("Laplacian",))),
        (Lead("Pz"), Lead("odd, name", ("Schläfe",))),
    ),
    others=False,
)
FEW = {"n_components": 3}


def simulated(seed, seconds):
    """With every kind of artefact that the finder takes in a way of its own."""
    raw, _ = planted_eeg("blinks", "muscle", "pops", "heart", "alpha", seconds=seconds, seed=seed)
    rng = np.random.default_rng(seed)
    raw._data += 4e-6 * np.outer(rng.normal(1, 1, 19), np.sin(2 * np.pi * 50 * raw.times))
    raw._data[4] += 3e-4 * np.sin(2 * np.pi * 0.1 * raw.times) * (1 + coloured(rng, 1) / 10)
    for name, first in (("tone", 0.5), ("light", 1.05)):
        raw.annotations.append(np.arange(first, seconds - 1, 1.1), 0, name)
    raw.annotations.append(8, 0.3, "BAD_pop")
    return raw


def every_step(work):
    work.set_positions({"Fz": [0.0, 0.06, 0.1]})
    work.set_types({"T8": "emg"})
    work.set_unit("T8", "mV")
    work.mark_span(3, 4)
    work.unmark_span(8.1)
    work.annotate(5, 1.5, "it's <odd>")
    work.annotate(12, 0.5, "bad moved")
    work.unannotate(0.5, "tone")
    work.detrend(2)
    work.notch(50)
    work.filter(0.5, 80)
    work.crop(1, 28)
    work.mark_bad(["C3", "O2"])
    work.mark_bad("O2", False)
    work.interpolate_bads()
    work.suppress_sensor_noise(5)
    work.set_reference(["P7", "P8"])
    work.resample(125)
    work.average_reference()
    work.mark_bad("Pz")
    work._model.view |= {
        "browser": vars(
            Viewport(
                start=4.0, duration=8.0, montage=MONTAGE.name, negative_up=True, time_of_day=True,
                filters={"brain": (1.0, 35.0, 50.0)}, sensitivity={"eeg": 7.0},
            )
        ),
        "montages": to_stored([MONTAGE]),
        "layout": "Read",
        "average_maps": False,
    }  # fmt: skip


def every_fit(work):
    trials = {"event": "tone", "n_pcs": 5}
    pair = {**trials, "versus": "light"}
    assert work.decompose("jd", **trials).above_chance is not None  # so that its checks are stored
    for bias in ("line", "ocular", "cardiac", "slow"):
        work.decompose("jd", bias=bias, **FEW)
    work.decompose("jd", bias="band", freq=10, q=4, **FEW)
    work.decompose("jd", bias="spans", spans=[(2, 3), (10, 11)], **FEW)
    work.decompose("jd", bias="delay", lag=0.1, normalise=True, outliers=8, **FEW)
    work.decompose("jd", bias="interval", interval=(0.1, 0.4), baseline=(-0.2, 0), **trials)
    work.decompose("jd", bias="contrast", **pair)
    work.decompose("jd", bias="trend", tmin=-0.1, tmax=0.3, **trials)
    work.decompose("qca", smooth=0.02, remove_evoked=True, **trials)
    work.decompose("sobi", delays=[0.005, 0.02, 0.1], channels=["Fp1", "Fp2", "O1", "O2"])
    for algorithm in ("fastica", "picard", "infomax"):
        work.decompose("ica", algorithm=algorithm, seed=1, **FEW)
    work.decompose("pca", highpass=2, lowpass=40, rank=10, **FEW)
    for method in ("matched", "max-t"):
        work.decompose(method, latency=0.1, **trials)
    for method in ("mean-difference", "lda", "csp", "covariance-difference"):
        work.decompose(method, interval=(0.1, 0.4), **pair)
    work.decompose("corrca", **pair)
    work.decompose("corrca", other=OTHER, n_pcs=5)
    work.decompose("corrca", other=mne.io.read_raw(OTHER, preload=True), n_pcs=5)
    work.import_ica(ICA)
    work.import_ica(mne.preprocessing.read_ica(ICA))
    work.decompose("embed-ica", channel="O1", start=2, duration=10, window=0.08, **FEW)
    work.decompose("jd", bias="band", freq=10, shifts=3, n_pcs=4, **FEW)
    work.decompose("artefacts")


def cleaned(work):
    work.clean("all", keep=[(20, 22)])
    work.keep_span(5, 6)


def kept_after_a_filter(work):
    work.clean()
    work.filter(None, 70)
    work.keep_span(0, 12)


def every_removal(work):
    parts = work.decompose("sobi", n_components=6)
    work.add_class("it's <odd>")
    work.label(parts, [1, 2], "it's <odd>")
    work.label(parts, [5], "muscle")
    work.label(parts, [2], None)
    work.spread_labels([parts], side=2)
    work.project_out(parts, [0])
    work.project_out(parts, [1], band=(5, 20))
    work.project_out(parts, [3], sparing=True)
    work.project_out(work.decompose("artefacts"), [0])
    work.project_out(work.decompose("embed-ica", channel="O1", window=0.08, **FEW), [1])
    work.project_out(work.import_ica(ICA), [2])
    work.resample(100)
    work.keep_only(work.decompose("pca"), [0, 1, 2, 3])


def revised(work):
    """Steps that are switched off, out of date and cropped away, and a fit on undone marks."""
    work.filter(1, 60)
    work.project_out(work.decompose("pca", **FEW), [0])
    work.crop(2, 25)
    work.mark_span(1, 2)
    work.annotate(15, 0, "late")
    work.notch(50)
    work.mark_span(6, 7)
    work.decompose("pca", **FEW)
    work.undo()
    work.edit_step(0, highpass=2)
    work.edit_step(3, start=6)
    work.switch_step(6, False)


def on_trials(work):
    work.crop(-0.1, 0.4)
    work.keep_only(work.decompose("jd", n_pcs=5), [0, 1])


def by_number(work):
    """Every step that a recipe can hold, with fits whose order is fixed."""
    work.set_unit("T8", "V")
    work.detrend(1)
    work.notch(50)
    work.filter(0.5, 70)
    work.crop(1, 28)
    work.interpolate_bads()
    work.suppress_sensor_noise(6)
    work.set_reference("Cz")
    work.resample(125)
    work.average_reference()
    parts = work.decompose("pca")
    work.project_out(parts, [0], band=(5, 20))
    work.project_out(parts, [1])
    work.keep_only(work.decompose("jd", event="tone", n_pcs=6), [0, 1])


def by_class(work):
    work.clean()
    parts = work.decompose("sobi", n_components=6)
    work.label(parts, [2], "muscle")
    work.project_out(parts, [2], sparing=True)


def make_study():
    Path("ward").mkdir()
    for n in range(4):
        subject(n, seconds=20)[0].save(f"ward/s{n}_raw.fif")
    Path("ward/s4_raw.fif").write_text("no recording")
    study = megviewer.study("ward")
    study.save("ward.megs")
    study.decompose(jobs=1)
    study.accept(0)
    study.exclude(1)
    work = study.workspace(2)
    work.annotate(3, 1, "seen")
    work.label(work.decompositions[-1], [0], "brain")
    study.label_matches(0, 0, "ocular")
    study.save("ward.megs")
    again = megviewer.study("ward.megs")
    for n in range(4):
        note(f"study {n}", again.workspace(n))
    told["study"] = rows(again)


def note(name, work):
    told[name] = facts(work)
    held.update({f"{name}: {key}": value for key, value in arrays(work).items()})


def without_this_folder(path):
    """Paths in parameters are absolute, and would tell where the files were made."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["workspace.json"] = members["workspace.json"].replace(bytes(Path.cwd()), b"/data")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


folder = Path(__file__).absolute().parent / "b4521dc"
shutil.rmtree(folder, ignore_errors=True)
folder.mkdir()
os.chdir(folder)
mne.set_log_level("error")
told, held = {}, {}
raw = simulated(0, 30)
raw.save(SOURCE)
simulated(1, 30).save(OTHER)
mne.preprocessing.ICA(4, rng=0).fit(raw.copy().filter(1, None)).save(ICA)
trials = mne.Epochs(raw, tmin=-0.2, tmax=0.5, event_id=["tone"], preload=True)[:12]

for case in (
    every_step, every_fit, cleaned, kept_after_a_filter, every_removal, revised, on_trials,
):  # fmt: skip
    work, name = megviewer.open(trials if case is on_trials else SOURCE), case.__name__
    case(work)
    work.save(f"{name}.megv")
    without_this_folder(f"{name}.megv")
    again = megviewer.open(f"{name}.megv")
    note(name, again)
    again.undo()
    held[f"{name}: undone"] = arrays(again)["data"]

for case in (by_number, by_class):
    work, name = megviewer.open(SOURCE), case.__name__
    case(work)
    work.save_recipe(f"{name}.json")
    followed = megviewer.open(SOURCE)
    recipe.follow(followed._model, recipe.read_recipe(Path(f"{name}.json")))
    told[name] = steps(followed)
    held[f"{name}: data"] = arrays(followed)["data"]

make_study()
record = Path("ward_work/0004-s4_raw/record.json")
record.write_text(record.read_text().replace(str(Path.cwd()), "/data"))
write_montage(MONTAGE, "ward.montage")
for name in (OTHER, ICA):  # a workspace must open without them
    Path(name).unlink()
Path("expected.json").write_text(json.dumps(plain(told), separators=(",", ":")) + "\n")
np.savez_compressed("expected.npz", **held)
