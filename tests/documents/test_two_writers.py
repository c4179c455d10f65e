"""No save of a workspace loses what another has put there."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import megviewer
from megviewer import InputError
from simulations.planted import small_eeg


@pytest.fixture
def source(tmp_path):
    small_eeg(seconds=5).save(tmp_path / "a_raw.fif")
    return tmp_path / "a_raw.fif"


@pytest.fixture
def path(source):
    megviewer.open(source).save(source.with_name("w.megv"))
    return source.with_name("w.megv")


def texts(path):
    return [step.arguments["text"] for step in megviewer.open(path).history]


def annotated(source, text):
    work = megviewer.open(source)
    work.annotate(1, 0, text)
    return work


def test_the_second_save_is_refused_and_can_go_elsewhere(path):
    one, two = annotated(path, "one"), annotated(path, "two")
    one.save(path)
    with pytest.raises(InputError, match="saved from elsewhere in the meantime, with 1 step"):
        two.save(path)
    assert texts(path) == ["one"] and two._model.unsaved
    two.save(path.with_name("other.megv"))
    two.save(path, overwrite=True)
    assert texts(path) == texts(path.with_name("other.megv")) == ["two"]


def test_one_writer_saves_again_and_again_also_with_fewer_steps(path):
    work = annotated(path, "one")
    work.save(path)
    work.undo()
    work.save(path)
    assert texts(path) == []
    with pytest.raises(InputError, match="exists"):
        work.save(path, overwrite=False)
    assert sorted(file.name for file in path.parent.iterdir()) == ["a_raw.fif", "w.megv"]


def test_a_script_that_is_run_again_may_change_its_steps_but_drop_no_mark(source, path):
    def script(highpass):
        work = annotated(source, "by script")
        work.filter(highpass, None)
        work.label(work.decompose("pca"), [0], "brain")
        work.save(path)

    script(1)
    script(2)
    annotated(path, "by eye").save(path)
    with pytest.raises(InputError, match="holds earlier marks or labels: 1 step"):
        script(3)
    assert megviewer.open(path).history[1].arguments["highpass"] == 2


def test_another_recordings_workspace_stays(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="from this recording"):
        megviewer.open(small_eeg(1, seconds=5)).save(path)
    assert path.read_bytes() == before


def test_of_saves_at_one_moment_one_counts_and_the_rest_are_told(path):
    def saved(work):
        try:
            work.save(path)
        except InputError:
            return False
        return True

    works = [annotated(path, str(n)) for n in range(6)]
    with ThreadPoolExecutor(6) as pool:
        outcomes = list(pool.map(saved, works))
    assert sum(outcomes) == 1 and texts(path) == [str(outcomes.index(True))]
