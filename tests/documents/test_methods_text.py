import html

import numpy as np
import pytest

import megviewer
from megviewer import __version__
from megviewer.task import QUIET
from megviewer.workspace.measures.rank import rank_of
from simulations.planted import as_raw


@pytest.mark.parametrize(("n", "size", "rank"), [(999, 1e-6, 3), (999, 0, 0), (3, 1e-6, 0)])
def test_the_rank_ignores_offsets_and_is_zero_where_nothing_can_be_measured(n, size, rank):
    rng = np.random.default_rng(0)
    x = size * rng.random((8, 3)) @ rng.standard_normal((3, n)) + 0.1 * rng.random((8, 1))
    assert rank_of(megviewer.open(as_raw(x))._model.state, QUIET) == rank


def test_the_paragraph_says_what_a_reader_needs(short, tmp_path):
    short.mark_bad("T8")
    short.filter(0.5, 80)
    short.average_reference()
    short.decompose("pca")
    mains = short.decompose("jd", bias="line", freq=50, n_pcs=10)
    short.label(mains, [0, 1], "line")
    short.project_out(mains, [0], band=(40, None))
    short.project_out(mains, [1], band=(40, None))
    short.detrend()
    short.switch_step(-1, False)
    share = f"{mains._model.fit.variance[:2].sum():.1%}"
    assert short.methods_text() == (
        "The recording (16 EEG channels; 12 s, sampled at 200 Hz) was processed with MEGViewer "
        f"{__version__}. The data were band-pass filtered from 0.5 to 80 Hz (zero-phase FIR "
        "filter, Hamming window; frequencies are passband edges), without letting the bad spans "
        "bear on the rest. The EEG was re-referenced to the "
        "average of 15 channels. The data of 15 channels were decomposed by joint decorrelation "
        "(de Cheveigné and Parra, 2014), with the line bias and frequency 50 Hz. The fit was made "
        "on a copy high-pass filtered at 1 Hz, left out 1 bad channel (T8) and 1 bad span, used 10 "
        "principal components and gave 10 components. From this decomposition, 2 components "
        f"(labelled as line noise; {share} of the fitted variance) were selected by the "
        "user and removed by subtracting their back-projection (only above 40 Hz). In all, 1 "
        "channel (T8) and 1 span (0.3 s) were marked as bad. The processed data had rank 14."
    )
    short.report(tmp_path / "r.html")
    assert html.escape(short.methods_text()) in (tmp_path / "r.html").read_text()


def test_automatic_cleaning_is_called_automatic(short):
    assert short.methods_text().endswith("The samples were not changed.")
    short.clean()
    text = short.methods_text()
    assert "selected automatically" in text
    assert not any(jargon in text for jargon in ("JD candidates", "Project out", "short_raw"))


def test_nothing_is_counted_twice_or_described_as_it_later_became(short):
    parts = short.decompose("pca")
    short.project_out(parts, 0)
    short.project_out(parts, [0, 1], band=(30, None))
    short.set_types({"T7": "emg", "T8": "emg"})
    text = short.methods_text()
    assert text.count(", 1 component (") == 2
    assert "(16 EEG channels" in text and "T7 and T8 were treated as EMG" in text
    assert str(short.history[2]).endswith("0 had been taken out before")
