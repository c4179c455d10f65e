"""Makes the files in this folder, which hold simulated data. Run it with release b58638c.

From the root of a checkout of that commit: PYTHONPATH=. python THIS_FILE
"""

import os
from pathlib import Path

import mne
import numpy as np
from megviewer.workspace.pooling import Pool
from tests.planted import small_eeg

import megviewer
from megviewer.analysis.som import train_som
from megviewer.workspace import recipe

SOURCE = "simulated_raw.fif"


def marks_between_steps(work):
    work.average_reference()
    work.mark_bad("T8")
    work.detrend(2)
    work.mark_span(3, 4)
    work.filter(0.5, 80)
    work.set_types({"T7": "emg"})
    work.suppress_sensor_noise(5)
    mains = work.decompose("jd", bias="line")
    work.unmark_span(8.1)
    work.project_out(mains, [0], band=(40, 60))
    work.mark_bad("C3")
    work.average_reference()
    work.mark_bad("C3", False)
    work.set_unit("Cz", "mV")
    work.set_positions({"Fz": [0.0, 0.06, 0.1]})


def removed_twice(work):
    parts = work.decompose("embed-ica", channel="O1", n_components=5)
    work.project_out(parts, [1])
    work.project_out(parts, [1, 2])


def undone_steps(work):
    work.filter(lowpass=60)
    work.project_out(work.decompose("pca"), [0])
    work.decompose("sobi", n_components=4)
    work.undo()
    work.unmark_span(8.1)
    parts = work.decompose("jd", event="tone")
    work.undo()
    work.keep_only(parts, [0, 1, 2])


def cleaned_and_labelled(work):
    work.clean()
    parts = work.decompose("sobi")
    work.add_class("it's <odd>")
    work.label(parts, [1, 2], "it's <odd>")
    work.label(parts, [5], "muscle")
    pool = Pool.of([parts])
    assert pool.spread_labels(train_som(pool.features))
    work.project_out(parts, [5])


def from_objects(work):
    raw = mne.io.read_raw(SOURCE, preload=True)
    work.project_out(work.import_ica(mne.preprocessing.ICA(4, rng=0).fit(raw)), [2])
    work.project_out(work.decompose("corrca", other=small_eeg(1, 12)), [0])


def thinned(work):
    return work.to_mne().get_data()[:, ::37]


os.chdir(Path(__file__).parent)
mne.set_log_level("error")
raw = small_eeg(seconds=12)
raw.annotations.append(8, 0.3, "BAD_pop")
raw.save(SOURCE, overwrite=True)
expected = {}
for case in (marks_between_steps, removed_twice, undone_steps, cleaned_and_labelled, from_objects):
    work, name = megviewer.open(SOURCE), case.__name__
    case(work)
    work.save(f"{name}.megv")
    again = megviewer.open(f"{name}.megv")
    out = again.to_mne()
    expected[name] = thinned(again)
    expected[f"{name} labels"] = ["|".join(parts.labels) for parts in again.decompositions]
    expected[f"{name} channels"] = [*out.get_channel_types(), *sorted(out.info["bads"])]
    expected[f"{name} marks"] = np.c_[out.annotations.onset, out.annotations.duration]
    again.undo()
    expected[f"{name} undone"] = thinned(again)

work = megviewer.open(SOURCE)
work.detrend(1)
work.clean()
work.filter(1, 70)
work.average_reference()
work.suppress_sensor_noise(6)
work.set_unit("Cz", "V")
parts = work.decompose("pca")
work.project_out(parts, [0], band=(5, 20))
work.project_out(parts, [1])
work.keep_only(work.decompose("jd", event="tone"), [0, 1])
work.save_recipe("recipe.json")
followed = megviewer.open(SOURCE)
recipe.follow(followed, recipe.read_recipe(Path("recipe.json")))
expected["recipe"] = thinned(followed)

script, scope = work.to_python().replace(str(Path(SOURCE).absolute()), SOURCE), {}
Path("script.txt").write_text(script)
exec(script, scope)
expected["script"] = thinned(scope["work"])
np.savez_compressed("expected.npz", **expected)
