"""A faulty plug-in gives a message, and breaks nothing else."""

import numpy as np
import pytest

import megviewer
from simulations.planted_eeg import planted_eeg
from tests.plugins.conftest import installed, package


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import not_there", "'odd' of lab cannot be loaded.*No module named 'not_there'"),
        ("raise SystemExit(3)", "cannot be loaded .SystemExit"),
        ("METHOD = 5", "lab:METHOD must be a Method named 'odd'"),
        ("METHOD = unmixing_method('even', None)", "must be a Method named 'odd'"),
        ("METHOD = unmixing_method('odd', None, dict)", "must extend Common"),
        ("METHOD = unmixing_method('odd', lambda x, _: 1 / 0)", "'odd' failed .ZeroDivision"),
    ],
)
def test_a_broken_method(short, tmp_path, code, message):
    with installed(package(tmp_path, "lab", code, methods=["odd"])):
        with pytest.raises(megviewer.InputError, match=message):
            short.decompose("odd")
        short.decompose("pca")
    assert len(short.history) == 1


def test_a_name_that_is_taken(short, tmp_path):
    ours = short.decompose("pca").scores
    package(tmp_path, "one", "1 / 0", methods=["pca", "odd"])
    with installed(package(tmp_path, "two", "1 / 0", methods=["odd"])):
        with pytest.warns(UserWarning, match="'pca' of one is not used, since megviewer has"):
            np.testing.assert_array_equal(short.decompose("pca").scores, ours)
        with pytest.raises(megviewer.InputError, match="has that name too"):
            short.decompose("odd")


@pytest.fixture(scope="module")
def eeg():
    return planted_eeg("blinks", "alpha", sfreq=128)[0]


@pytest.mark.parametrize(
    ("name", "answer", "message"),
    [
        ("Odd", "1 / 0", "ZeroDivisionError"),
        ("Odd", "[{'brain': 1}]", "1 answers for 4 components"),
        ("Odd", "[{'spike': 1}] * 4", "must give brain, muscle"),
        ("Odd", "[{'brain': float('nan')}] * 4", "numbers from 0 to 1"),
        ("Odd", "(", "cannot be loaded (SyntaxError"),
        ("ICLabel", "[{'brain': 1}] * 4", "'ICLabel' of lab is not used"),
    ],
)
def test_a_broken_labeller(eeg, tmp_path, name, answer, message):
    code = f"LABELLER = Labeller({name!r}, lambda components: {answer})"
    with installed(package(tmp_path, "lab", code, labellers=[name])):
        parts = megviewer.open(eeg).decompose("sobi", n_components=4)
        assert message in parts.labeller_note
        assert list(parts.suggestions[0].labellers) == ["ICLabel"]
        assert parts.suggestions[0].probabilities["brain"] < 1


def test_a_labeller_only_asks_for_review(eeg, tmp_path, on_threads):
    eeg.save(tmp_path / "a_raw.fif")

    def outcome():
        work, study = megviewer.open(eeg), megviewer.study([tmp_path / "a_raw.fif"])
        parts = work.decompose("sobi", n_components=6)
        alpha = parts.suggestions[parts.labels.index("alpha")]
        work.clean()
        study.decompose("sobi", n_components=6)
        study.accept(0)
        return alpha, (parts.labels, work.to_mne().get_data().tobytes(), study.table()[0].removed)

    alone, expected = outcome()
    code = "LABELLER = Labeller('Eager', lambda c: [{'ocular': 1}] * c.patterns.shape[1])"
    with installed(package(tmp_path / "site", "lab", code, labellers=["Eager"])):
        alpha, found = outcome()
    assert found == expected
    assert alpha.review and not alone.review and "Eager says ocular (100%)" in alpha.reason


@pytest.fixture
def broken(tmp_path):
    with installed(package(tmp_path / "site", "lab", "1 / 0", ["odd", "pca"], ["Odd"])):
        yield


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The plug-in 'pca'")
def test_the_window_says_so(broken, user, short_file):
    user.open(short_file)
    user.layout("Decompose")
    panel = user.views.method
    for name, message in (("odd", "cannot be loaded"), ("pca", "megviewer has that name too")):
        user.choose(panel.other, name)
        assert message in user.notice and panel.other.currentText() == "More"
    user.choose(panel.other, "PCA")
    user.click(panel.run_button)
    user.tab("Table")
    assert "Odd was not asked: The plug-in 'Odd' of lab" in user.views.table.note.text()
