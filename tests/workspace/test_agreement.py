"""Random histories: the open workspace, the reopened one, the script and the recipe agree.

Operations are drawn from their declarations, so a new kind breaks by being declared. If its fields
cannot be drawn, or no draw is ever accepted, these tests fail and say so.
"""

import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.methods.parameters import defaults, specs
from megviewer.workspace.operations.base import KINDS
from simulations.planted import SITES
from simulations.room import ORIGIN, nodding, small_meg
from tests.workspace.agreement import assert_same_data, by_recipe, reopened, scripted

SEEDS = range(int(os.environ.get("MEGVIEWER_HISTORIES", 40)))
FITS = [
    ("pca", {"n_components": 4}),
    ("jd", {"bias": "line", "freq": 50, "n_components": 3}),
    ("jd", {"bias": "band", "n_components": 3, "shifts": [0, 0.01]}),
    ("sobi", {"n_components": 4}),
    ("embed-ica", {"channel": "O1", "n_components": 3, "window": 0.05, "duration": 4}),
    ("find-artefacts", {}),
]
FOR_MEG = [
    "maxwell_filter", "compensate", "regress_out", "apply_projectors", "add_projectors",
    "remove_uniform_field", "repair_jumps",
]  # fmt: skip
FOR_ANY = [name for name in KINDS if name not in FOR_MEG]
UNITS = {"Hz": (0.5, 95), "s": (0, 12), "": (0.1, 5)}


@pytest.fixture(scope="module")
def short_file(short_file):
    """With blinks of several sizes, so that there are events to choose."""
    raw, path = mne.io.read_raw(short_file, preload=True), short_file.with_name("blinks_raw.fif")
    field = {"Fp1": 1, "Fp2": 1, "F7": 0.3, "F8": 0.3, "F3": 0.3, "F4": 0.3, "Fz": 0.3}
    sizes = {1.2: 300e-6, 3.1: 60e-6, 4.6: 250e-6, 6.0: 90e-6, 10.4: 200e-6}
    course = sum(size * np.exp(-(((raw.times - at) / 0.09) ** 2)) for at, size in sizes.items())
    for name, share in field.items():
        raw[name] = raw.get_data(name) + share * course
    sides = [{"side": side} for side in ("left", "right") * 4]
    raw.annotations.append(np.arange(8) * 1.31 + 0.7, 0, ["beep"] * 5 + ["click"] * 3, extras=sides)
    raw.save(path)
    return path


@pytest.fixture(scope="module")
def ica_file(short_file):
    raw = mne.io.read_raw(short_file, preload=True).filter(1, None)
    path = short_file.with_name("short-ica.fif")
    mne.preprocessing.ICA(3, rng=0).fit(raw).save(path)
    return path


class Draw:
    def __init__(self, seed, work, ica_file):
        self.rng, self.work, self.ica_file = np.random.default_rng(seed), work, ica_file

    def one(self, items):
        return items[self.rng.integers(len(items))]

    def some(self, items):
        return [self.one(items) for _ in range(self.rng.integers(1, 3))]

    def parts(self):
        while not self.work.decompositions:  # a search may find nothing
            self.call("decompose")
        return self.one(self.work.decompositions[-2:])

    def value(self, spec):
        if spec.blank is not None and self.rng.random() < 0.4:
            return None
        return {
            "number": lambda: round(
                float(np.ptp(UNITS[spec.unit]) * self.rng.random() ** 2) + UNITS[spec.unit][0], 2
            ),
            "count": lambda: int(self.rng.integers(max(spec.low, 0), min(spec.high, 6) + 1)),
            "flag": lambda: bool(self.rng.random() < 0.7),
            "choice": lambda: self.one(spec.choices[:2]),
            "channels": lambda: self.some(SITES),
            "counts": lambda: self.some(range(3)),
            "band": lambda: self.one([(1, None), (40, 60), (None, 30), (None, None)]),
            "class": lambda: self.one(["ocular", "line", "it's \n mine"]),
            "text": lambda: self.one(["tone", "it's \n mine", "bad: moved"]),
            "event": lambda: self.some(["beep", "beep", "click", "hit"]),
            "fields": lambda: {"side": self.some(["left", "right"])},
            "conditions": lambda: self.some(["beep", "click", "tone"]),
            "baseline": lambda: self.one([(None, 0), (None, None)]),
            "thresholds": lambda: self.one([{"eeg": 200e-6}, 280e-6, {}]),
            "types": lambda: {self.one(SITES): self.one(["eeg", "emg", "eog"])},
            "positions": lambda: {self.one(SITES): self.rng.uniform(0.01, 0.07, 3)},
            "decomposition": self.parts,
            "decompositions": lambda: [self.parts()],
            "recording": lambda: self.ica_file,
        }[spec.kind]()

    def call(self, name):
        kind = KINDS[name]
        if name == "decompose":  # its fields are those of a method
            method, values = self.one(FITS)
            return self.work.decompose(method, **values)
        if name == "unannotate" and (spans := self.work._model.state.annotations):
            span = self.one(spans)
            return self.work.unannotate(span.onset, span.description)
        if name == "unmark_span" and (spans := self.work._model.state.bad_spans):
            return self.work.unmark_span(self.one(spans).onset)
        if name == "resample":  # near enough to leave the other steps something to work on
            return self.work.resample(self.one([120, 173.61, 250]))
        if name == "set_threshold":
            return self.work.set_threshold(self.one([0.3, 0.5, 0.7, 0.9, 1]))
        if name == "choose_events":
            if not self.work.scored_events():
                self.work.clean() if self.rng.random() < 0.5 else self.work.decompose(
                    "find-artefacts"
                )
                self.before = self.work._model.state
            times = [each.time for each in self.work.scored_events()] or [1]
            verdict = self.one(["remove", "keep", "keep", "reset"])
            return self.work.choose_events(**{verdict: self.some(times)})
        if getattr(kind, "about_events", False):
            return self.on_events(name)
        if name == "epoch":
            events = self.one(["beep", ["beep", "tone"], {"it's \n one": ["5", "click"]}])
            baseline = self.one([None, (None, 0), (-0.1, 0.1)])
            return self.work.epoch(
                events, self.one([-0.1, -0.3]), self.one([0.5, 1.5]), baseline, "drop"
            )
        if name in ("mark_trials", "reject_trials"):
            if not self.work._model.state.uncut:
                self.call("epoch")
                self.before = self.work._model.state
            if name == "reject_trials":
                return self.work.reject_trials(self.value(specs(kind)["threshold"]))
            trials = dict.fromkeys(self.some(range(3)), self.one(["USER", "it's \n: large"]))
            return self.work.mark_trials(trials, self.rng.random() < 0.8)
        if name == "crop" and self.work._model.state.uncut:
            return self.work.crop(self.one([None, 0]), self.one([None, 0.4]))
        if name == "notch":
            return self.work.notch(self.one([50, 60]))
        if name == "crop":
            return self.work.crop(self.one([None, 0.35, 2]), self.one([None, 6.5, 9]))
        if name == "interpolate_bads" and "mark_bad" in self.names:
            self.call("mark_bad")
            self.before = self.work._model.state
        fields = {k: spec for k, spec in specs(kind).items() if k not in kind.own_fields}
        return getattr(self.work, name)(**{k: self.value(spec) for k, spec in fields.items()})

    def on_events(self, name):
        event, new = self.value(specs(KINDS[name])["event"]), self.one(["hit", "it's \n a + b"])
        if name == "define_condition":
            return self.work.define_condition(new, event, None, self.one([None, "beep"]), None, 3)
        if name == "rename_event":
            return self.work.rename_event(event, f"{new}!")
        return self.work.correct_delay(event, self.one([-0.02, 0.033]))

    def revise(self):
        work = self.work
        step = int(self.rng.integers(max(len(work.history), 1)))

        def edit():
            record, values = work._model.history.entries[step].operation.editable()
            name = self.one(list(values))
            if (
                record in KINDS.values()
                or name in defaults(record)
                and specs(record)[name].kind == "count"
            ):
                work.edit_step(step, **{name: self.value(specs(record)[name])})

        actions = [work.undo, work.undo, work.undo, work.redo, work.redo, work.refit, work.refit]
        if work.history:
            actions += [lambda: work.switch_step(step, not work.history[step].on)] * 2
            actions += [lambda: work.delete_step(step)]
            actions += (
                [edit] * 2 * bool(work._model.history.entries[step].operation.editable().values)
            )
        self.one(actions)()

    def history(self, names, length=14):
        self.names = names
        for _ in range(length):
            self.before = self.work._model.state
            try:
                if (draw := self.rng.random()) < 0.3:
                    self.revise()
                elif draw < 0.33:
                    self.work.clean()
                else:
                    self.call(self.one([*names, "project_out", "project_out", "project_out"]))
            except InputError:
                assert self.work._model.state is self.before


class MegDraw(Draw):
    """Its file is an empty room, and its draws suit a small system."""

    def value(self, spec):
        if spec.kind == "numbers":
            return self.one([None, [0.01], [-0.005, 0.02]])
        if spec.kind == "channels" and self.rng.random() < 0.7:
            return self.one([None, ["EOG"]]) if spec.blank else self.some(["S03-Y", "S11-Z"])
        return super().value(spec)

    def call(self, name):
        work = self.work
        if name == "maxwell_filter":
            moves = self.one([None, nodding(12, 4) * (np.arange(10) != 6)])
            moves = moves if "mark_span" in self.names else None  # a recipe holds no positions
            return work.maxwell_filter(
                ORIGIN, "head", self.one([None, 3]), None, None, "in", moves, 4
            )
        if name == "decompose":
            return work.decompose(self.one(["pca", "sobi"]), channels=["mag"], n_components=4)
        if name == "project_out":
            return work.project_out(
                self.parts(), self.some(range(3)), self.one([(0, None), (1, 40)])
            )
        return super().call(name)


def described(work):
    raw = work.to_mne()
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    notes = raw.annotations or mne.Annotations([], [], [])
    marks, texts = np.c_[notes.onset, notes.duration].round(6).tolist(), list(notes.description)
    is_cut = isinstance(raw, mne.BaseEpochs)
    return (
        sorted(raw.info["bads"]),
        raw.get_channel_types(),
        marks,
        texts,
        (raw.events.tolist(), raw.event_id, raw.drop_log) if is_cut else raw.first_samp,
        str(places.round(9)),
    )


def assert_shapes_agree(work, tmp_path, seed):
    again = reopened(work, tmp_path)
    listed = [[replace(step, arguments={}) for step in w.history] for w in (work, again)]
    assert listed[0] == listed[1], seed
    assert again.to_python() == work.to_python(), seed
    assert [p.labels for p in again.decompositions] == [p.labels for p in work.decompositions]
    assert again.methods_text() == work.methods_text()
    assert again.scored_events() == work.scored_events()
    for other in (again, scripted(work), scripted(again)):
        assert described(other) == described(work), seed
        assert_same_data(work, other)
    assert all(
        hasattr(work, name) and name[0] != "_"
        for name in re.findall(r"work\.(\w+)", work.to_python())
    )


@pytest.mark.slow
def test_all_shapes_of_a_history_agree(short_file, ica_file, tmp_path):
    done = Counter()
    for seed in SEEDS:
        work = megviewer.open(short_file)
        Draw(seed, work, ica_file).history(FOR_ANY)
        done.update(step.call for step in work.history if step.on and not step.problem)
        assert_shapes_agree(work, tmp_path, seed)
    assert set(done) == set(FOR_ANY)


@pytest.mark.slow
def test_all_shapes_of_a_review_agree(short_file, ica_file, tmp_path):
    names = ["choose_events"] * 4 + ["set_threshold", "crop", "resample", "filter", "keep_span"]
    for seed in SEEDS[: len(SEEDS) // 4]:
        work = megviewer.open(short_file)
        Draw(seed, work, ica_file).history(names, 20)
        for other in (reopened(work, tmp_path), scripted(work)):
            assert_same_data(work, other)
            assert other.scored_events() == work.scored_events(), seed


@pytest.mark.slow
def test_all_shapes_of_work_on_trials_agree(short_file, ica_file, tmp_path):
    names = ["mark_trials"] * 3 + ["epoch", "crop", "resample", "filter", "keep_span", "mark_span"]
    for seed in SEEDS[: len(SEEDS) // 8]:
        work = megviewer.open(short_file)
        Draw(seed, work, ica_file).history(
            [*names, "choose_events", "correct_delay", "reject_trials"], 20
        )
        assert_shapes_agree(work, tmp_path, seed)


@pytest.mark.slow
def test_a_recipe_repeats_what_carries_over(short_file, ica_file, tmp_path):
    carried = [name for name in FOR_ANY if KINDS[name].carries_over]
    done = Counter()
    for seed in SEEDS:
        work = megviewer.open(short_file)
        Draw(seed, work, ica_file).history(carried)
        for parts in work.decompositions:  # a recipe takes blind components by their class
            work.label(parts, range(len(parts)), "line")
        again = by_recipe(work, short_file, tmp_path)
        done.update(step.call for step in again.history)
        assert_same_data(work, again)
    assert set(done) == set(carried)


@pytest.mark.slow
def test_histories_of_meg_agree_and_give_mne_no_false_projector(tmp_path):
    raw = small_meg()
    raw._data[7, 1000:] += 5e-11  # a jump
    raw.save(source := tmp_path / "meg_raw.fif")
    small_meg(1, with_person=False).save(room := tmp_path / "room_raw.fif")
    others = ["filter", "crop", "resample", "set_reference", "detrend"]
    marks = ["mark_bad", "mark_span", "keep_span", "interpolate_bads"]
    for seed in range(max(len(SEEDS) // 7, len(FOR_MEG))):
        # Each kind goes first in turn, since most refuse to follow some other.
        first, is_recipe = FOR_MEG[seed % len(FOR_MEG)], seed // 2 % 2
        for attempt in range(10):
            draw = MegDraw((seed, attempt), work := megviewer.open(source), room)
            draw.names = [*FOR_MEG, *others, *marks * (not is_recipe)]
            with suppress(InputError):
                draw.call(first)
                draw.history(draw.names, 9)
            if any(step.call == first and step.on and not step.problem for step in work.history):
                break
        else:
            pytest.fail(f"no history kept {first}")
        assert_shapes_agree(work, tmp_path, seed)
        raw = work.to_mne()
        ours = [each for each in raw.info["projs"] if each["desc"].startswith("Removed")]
        for weights in (each["data"] for each in ours):
            x = raw.get_data(weights["col_names"], reject_by_annotation="omit")
            assert (weights["data"] @ x).std() < 1e-5 * x.std(axis=1).max(), seed
        if is_recipe:
            for parts in work.decompositions:
                work.label(parts, range(len(parts)), "line")
            assert_same_data(work, by_recipe(work, source, tmp_path))
