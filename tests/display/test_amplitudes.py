"""A larger channel is never drawn smaller than a smaller one of its type."""

import numpy as np
import pytest

import megviewer
from megviewer.display.lanes import lanes, placed
from megviewer.display.page import Page
from megviewer.display.rows import Trace
from megviewer.recording.montages import Derivation
from simulations.planted import as_raw
from tests.documents.test_page import strokes, viewed, words


def stacked(kinds):
    return [Trace(Derivation(str(n), n), kind, float(n)) for n, kind in enumerate(kinds)]


def drawn(x, height, **more):
    traces = stacked(["eeg"] * len(x))
    at = lanes(traces, height, 20, 10, **more)
    return placed(Page(x, x, None, np.zeros(len(x))), traces, {"eeg": 1.0}, at, True), at


@pytest.mark.parametrize("count", [2, 3, 8, 21, 300])
@pytest.mark.parametrize(("height", "reach"), [(200, None), (900, None), (400, 5), (400, 900)])
@pytest.mark.parametrize("wave", [np.sin, lambda x: np.sin(x) ** 8, lambda x: -(np.sin(x) ** 8)])
def test_the_order_holds_on_every_row(count, height, reach, wave):
    sizes = np.geomspace(0.1, 300, count)
    for order in (np.arange(count), np.arange(count)[::-1], np.roll(np.arange(count), count // 2)):
        x = sizes[order, None] * wave(np.linspace(0, 60, 900))
        own, at = drawn(x, height, reach=reach)
        tall = own.within(own.bottom).max(axis=1) - own.within(own.top).min(axis=1)
        assert np.diff(tall[np.argsort(order)]).min() > -1e-3
        assert at.pitch > 0 and own.ceiling.min() > 0 and own.floor.max() < height


def test_only_what_would_black_out_its_neighbours_is_pale(tmp_path):
    times = np.arange(2000) / 200
    x = np.tile(1e-5 * np.sin(2 * np.pi * 10 * times), (12, 1))
    x[3] = 1e-3 * np.sin(2 * np.pi * 60 * times)
    x[6] = 1e-3 * np.sin(2 * np.pi * 3 * times)
    x[9, 500:900] = x[3, 500:900]
    assert np.flatnonzero(drawn(x / 3e-5, 500)[0].blots).tolist() == [3]
    viewed(as_raw(x)).page(out := tmp_path / "p.svg")
    tall = [np.ptp(strokes(out, f"trace-{n}")[0][:, 1]) for n in (3, 6, 9)]
    assert np.ptp(tall) < 0.01 and "Pale" in words(out)
    text = out.read_text("utf-8")
    assert text.index('"trace-3"') < text.index('"trace-0"')


def test_a_real_seizure_keeps_its_order_on_paper(recordings, tmp_path):
    work, tall = megviewer.open(recordings / "clinical" / "SZ_sample1.edf"), []
    for per_mm in (100.0, 10.0):  # nothing is cut at the first
        work._model.view["browser"] = {"sensitivity": {"eeg": per_mm}}
        work.page(out := tmp_path / "p.svg", start=18)
        assert ("Amber" in words(out)) == (per_mm == 10)
        tall.append([np.ptp(strokes(out, f"trace-{n}")[0][:, 1]) for n in range(18)])
    whole, cut = np.array(tall)
    fp2_f4, t6_o2 = 12, 7
    assert whole[fp2_f4] > 2 * whole[t6_o2] and cut[fp2_f4] > 1.3 * cut[t6_o2]
    assert cut[fp2_f4] == pytest.approx(cut.max(), abs=0.01)
