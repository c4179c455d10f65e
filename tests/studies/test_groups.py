"""Cutting a whole study, its shared components, and a matched component's overlay."""

import csv
import json
from dataclasses import replace

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError, cli
from megviewer.studies.group import overlay_figure
from simulations.groups import N1_SITE, P3_SITE, map_at, oddball, saved
from simulations.nulls import pink
from simulations.subjects import SFREQ, subject

pytestmark = pytest.mark.usefixtures("on_threads")
EVENTS = ["target", "standard"]


@pytest.fixture(scope="module")
def eight(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("eight"), [oddball(n, 25) for n in range(8)])


def like(a, b):
    return abs(np.corrcoef(a, b)[0, 1])


def rows_in(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def recipe_of(steps, folder):
    text = json.dumps({"format": "megviewer-recipe", "version": 3, "steps": steps})
    (folder / "r.json").write_text(text)
    return folder / "r.json"


def calls(study, n):
    return [step.call for step in study.workspace(n).history]


# Cutting


@pytest.mark.slow
def test_a_recipe_cuts_and_rejects_in_workers_and_the_counts_reach_every_result(
    tmp_path, monkeypatch
):
    monkeypatch.undo()  # in real processes
    raws = [oddball(n, 20) for n in range(2)]
    at = round((raws[1].annotations.onset[3] + 0.3) * SFREQ)
    raws[1][2, at : at + 10] = 5e-4
    study = megviewer.study(saved(tmp_path / "subjects", raws))
    work = study.workspace(0)
    work.average_reference()
    work.define_condition("any", EVENTS)
    work.epoch("any", -0.2, 0.8)
    work.reject_trials(200e-6)
    work.save_recipe(tmp_path / "r.json")
    assert study.apply(tmp_path / "r.json", jobs=2) == {}
    assert calls(study, 0) == calls(study, 1)  # the recipe's own source does not get it twice
    total = len(raws[0].annotations)
    assert [(r.trials[0].kept, r.trials[0].total) for r in study.table()] == [
        (total, total),
        (total - 1, total),
    ]
    assert study.table()[0].seconds == 20 and not study.table()[0].searched
    assert study.export(tmp_path / "out", jobs=1) == {}
    assert rows_in(tmp_path / "out/summary.csv")[1]["trials"] == f"any {total - 1}/{total}"
    written = [
        mne.read_epochs(file, verbose="error") for file in sorted(tmp_path.glob("out/*.fif"))
    ]
    assert written[1].drop_log[3] and len(written[1]) == total - 1
    theirs = mne.grand_average([each.average() for each in written])
    np.testing.assert_allclose(study.grand_average("any").data, theirs.data, atol=1e-11)
    study.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert f"any {total - 1}/{total}. Left out: of any, 1" in page
    assert f"Of {2 * total} trials in all, left out were 1" in page


@pytest.mark.slow
def test_accepted_recordings_are_cut_and_cut_again(tmp_path):
    folder = saved(tmp_path / "subjects", [oddball(n, 30, blinks=True) for n in range(2)])
    study = megviewer.study(folder)
    study.decompose(jobs=1)
    study.accept(1)
    with pytest.raises(InputError, match="s0_raw.fif has no conditions and no trials"):
        study.cut_like(0)
    study.workspace(0).filter(None, 30)
    study.workspace(0).correct_delay(EVENTS, 0.05)
    study.workspace(0).epoch(EVENTS, -0.2, 0.8)
    assert study.cut_like(0, jobs=1) == {}
    with pytest.warns(UserWarning, match="not accepted, and so not made, in s0_raw.fif"):
        blinking = study.grand_average("standard")
    study.accept(0)  # after the cut, where the other was accepted before it
    cleaned = study.grand_average("standard")
    assert cleaned.get_data("Fp1").std() < 0.7 * blinking.get_data("Fp1").std()
    study.workspace(1).mark_trials([2])
    for tmax, delay in ((0.5, 0.1), (0.8, 0.05)):
        work = study.workspace(0)
        work.edit_step(calls(study, 0).index("epoch"), tmax=tmax)
        work.edit_step(calls(study, 0).index("correct_delay"), seconds=delay)
        work.edit_step(calls(study, 0).index("filter"), lowpass=50 * tmax)
        assert study.cut_like(0, jobs=1) == {}
        assert study.grand_average("standard").tmax == pytest.approx(tmax, abs=0.005)
        steps = study.workspace(1).history
        assert [s.arguments["seconds"] for s in steps if s.call == "correct_delay"] == [delay]
        assert [s.arguments["lowpass"] for s in steps if s.call == "filter"] == [50 * tmax]
        assert list(study.workspace(1).marked_trials()) == [2]
        assert "project_out" in calls(study, 1) and not any(step.problem for step in steps)
    assert [row.state for row in study.table()] == ["accepted"] * 2
    np.testing.assert_allclose(study.workspace(0).average("standard").times, cleaned.times)


def test_a_new_cut_leaves_the_filter_of_a_recipe_for_cleaning(tmp_path):
    study = megviewer.study(saved(tmp_path / "subjects", [oddball(0, 12)]))
    cut = {"step": "epoch", "events": EVENTS, "tmin": -0.1, "tmax": 0.6}
    cleaning = [{"step": "filter", "lowpass": 30}, {"step": "average_reference"}]
    for steps in ([*cleaning, cut], [cut | {"tmax": 0.5}]):
        assert study.apply(recipe_of(steps, tmp_path), jobs=1) == {}
    assert calls(study, 0) == ["filter", "average_reference", "epoch"]
    assert study.grand_average().tmax == 0.5


def test_accepting_gives_back_the_trials_that_only_a_blink_had_spoilt(tmp_path):
    study = megviewer.study(saved(tmp_path / "subjects", [oddball(0, 30, blinks=True)]))
    study.decompose(jobs=1)
    work = study.workspace(0)
    work.epoch(EVENTS, -0.2, 0.8)
    work.reject_trials(120e-6)
    assert len(rejected := work.marked_trials()) > 4
    work.mark_trials([by_hand := min(set(range(20)) - set(rejected))])
    study.accept(0)
    assert list(study.workspace(0).marked_trials()) == [by_hand]
    assert sum(each.total - each.kept for each in study.table()[0].trials) == 1


def test_a_recording_that_cannot_be_cut_fails_and_stops_the_group(tmp_path):
    raws = [oddball(n, 12) for n in range(3)]
    raws[2].annotations.rename({"target": "other"})
    study = megviewer.study(saved(tmp_path / "subjects", raws))
    study.decompose("pca", jobs=1)
    study.accept(2)
    study.workspace(0).epoch(EVENTS, -0.2, 0.8)
    assert list(study.cut_like(0, jobs=1)) == [2]
    with pytest.raises(InputError, match="s2_raw.fif: .*'target'"):
        study.grand_average("standard")
    study.workspace(2).rename_event("other", "target")
    assert study.cut_like(0, jobs=1) == {}
    assert study.grand_average("target").nave == 3


# Shared components


def test_the_planted_responses_are_shared(eight, tmp_path):
    study = megviewer.study(eight)
    early = study.shared_components("corrca", "standard")
    late = study.shared_components("jd", "target", versus="standard", bias="contrast")
    for found, site, latency in ((early, N1_SITE, 0.15), (late, P3_SITE, 0.38)):
        assert found.above_chance[0] and not found.above_chance[2:].any()
        assert found.scores[0] > found.chance and found.held_out_scores[0] > 0.25
        assert like(found.patterns[:, 0], map_at(site)) > 0.9
        peak = found.times[np.abs(found.sources()[0]).argmax()]
        assert peak == pytest.approx(latency, abs=0.04)
        assert found.agreement.shape == (8, len(found)) and not found.warnings
    assert np.array_equal(study.shared_components("corrca", "standard").filters, early.filters)
    study.workspace(3).mark_span(0, 12)
    assert study.shared_components("corrca", "standard").scores[0] != early.scores[0]
    late.save(tmp_path / "s.csv")
    assert rows_in(tmp_path / "s.csv")[0]["above chance"] == "True"


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"method": "sobi"}, "'corrca' or 'jd', not 'sobi'"),
        ({"method": "jd", "bias": "line"}, "not 'line'"),
        ({"outliers": 6}, "no parameter 'outliers'"),
        ({"versus": "target"}, "name another condition"),
        ({"event": "target", "channels": "Cz"}, "at least 2 channels"),
        ({"event": "target", "channels": ["Cz", "Nose"]}, "no channel or type 'Nose'"),
        ({"event": "target", "lowpass": 500}, "500"),
    ],
)
def test_bad_arguments_are_named(eight, arguments, words):
    with pytest.raises(InputError, match=words):
        megviewer.study(sorted(eight.iterdir())[:2]).shared_components(**arguments)


def test_too_few_people_are_told(eight):
    study = megviewer.study(sorted(eight.iterdir())[:4])
    with pytest.warns(UserWarning, match="4 people are too few for a chance level"):
        found = study.shared_components("jd", "target")
    assert found.above_chance is None and found.chance is None and found.warnings
    study.set_people(["a"] * 4)
    with pytest.raises(InputError, match=r"at least 2 people.* only a \(4 recordings\)"):
        study.shared_components("jd", "target")


def test_whole_recordings_share_a_stimulus(tmp_path):
    film, raws = pink(np.random.default_rng(0), (1, round(20 * SFREQ))), []
    for n in range(4):
        raw = subject(n, False, seconds=20)[0]
        raw[:] = (n + 1) * (raw.get_data() + 5e-6 * map_at(P3_SITE)[:, None] * film)
        raws.append(raw)
    raws[0].info["bads"] = ["Cz"]
    raws[1].reorder_channels(raws[1].ch_names[::-1]).crop(0, 19.9)
    raws[2][:, 640:700] = 0.1
    raws[2].annotations.append(4.9, 0.7, "BAD_pop")
    study = megviewer.study(saved(tmp_path / "a", raws))
    found = study.shared_components("corrca")
    assert found.above_chance[0] and like(found.patterns[:, 0], map_at(P3_SITE)) > 0.95
    assert "Cut to the shortest, 19.9" in " ".join(found.warnings)
    study.workspace(3).crop(0, 15)
    with pytest.raises(InputError, match="s3_raw.fif: 15.* s, where others have 20 s"):
        study.shared_components("corrca")
    part = study.shared_components("corrca", tmin=2, tmax=14, highpass=None)
    assert like(part.sources()[0], film[0, 256 : 256 + len(part.times)]) > 0.8
    study.set_people(["a", "a", "b", "c"])
    with pytest.raises(InputError, match="s0_raw.fif: a person with 2 runs"):
        study.shared_components("corrca", tmax=14)
    study.set_people(["a", "a", "b", "b"])
    with pytest.warns(UserWarning, match="too few for a held-out"):
        assert len(study.shared_components("corrca", tmax=14).times) == 2 * 14 * SFREQ


# The overlay


@pytest.mark.slow
def test_a_match_is_overlaid_with_its_dipoles(tmp_path):
    raws = [oddball(n, 30, size=4 * (n < 3)) for n in range(4)]
    raws[1][:] = raws[1].get_data() * 2
    study = megviewer.study(saved(tmp_path / "subjects", raws))
    study.decompose("jd", event="standard", n_components=2, jobs=1)
    study.workspace(0).epoch({"rare": "target", "usual": "standard"}, -0.1, 0.5)
    study.cut_like(0, jobs=1)
    with pytest.warns(UserWarning, match="No match in s3_raw.fif"):
        found = study.overlay(0, 0)
        with pytest.raises(InputError, match="no event 'nothing'"):
            study.overlay(0, 0, "nothing")
    first, *others = found.matches
    assert [each.recording for each in others] == [1, 2]
    for each in others:
        assert np.corrcoef(each.course, first.course)[0, 1] > 0.9 and each.times[-1] == 0.5
        own = study.workspace(each.recording).decompositions[-1].dipole(each.component)
        np.testing.assert_allclose(each.dipoles.positions, own.pos, atol=1e-6)
    for name in ("o.csv", "o.svg"):
        found.save(tmp_path / name)
    assert [row["recording"] for row in rows_in(tmp_path / "o.csv")] == ["1", "2", "3"]
    assert "_raw" not in (picture := (tmp_path / "o.svg").read_text("utf-8"))
    assert "No match in recording 4" in picture
    many = replace(found._found, matches=tuple(replace(first, recording=n) for n in range(11)))
    drawn = overlay_figure.figure(many, chosen=9)
    assert [mark.name for mark in drawn.panels[3].marks] == ["", "10"]
    assert np.isfinite(drawn.panels[3].marks[0].y).sum() == 10 * len(first.course)


# The command line


@pytest.mark.slow
def test_the_command_writes_a_group_s_results(tmp_path, capsys):
    folder = saved(tmp_path / "subjects", [oddball(n, 16) for n in range(3)])
    steps = [{"step": "epoch", "events": EVENTS, "tmin": -0.1, "tmax": 0.6}]
    recipe = recipe_of(steps, tmp_path)
    line = f"group {folder} -o {folder} --recipe {recipe} --jobs 1 --difference target standard"
    line += " --window 0.3 0.5 --channel Cz --shared jd"
    for _ in range(2):  # its results do not pass for recordings
        assert cli.main([*line.split(), "--overwrite"]) == 0
        assert [each.nave for each in mne.read_evokeds(folder / "grand-ave.fif")] == [3, 3]
    assert "note: 3 people are too few for a chance level" in capsys.readouterr().out
    assert len(rows_in(folder / "measures.csv")) == 3 * 3
    assert {"averages.png", "shared.png", "shared.csv"} <= {f.name for f in folder.iterdir()}
    assert cli.main(line.split()) == 2 and "grand-ave.fif exists" in capsys.readouterr().err
    assert cli.main([*line.split(), "--overwrite", "--event", "none"]) == 2
