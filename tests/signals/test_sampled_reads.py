import numpy as np

from megviewer.signals.core.base import ArraySignal, Buffered
from megviewer.signals.dsp.filters import band_passed


class Counted(ArraySignal):
    n_read = 0

    def read(self, start, stop):
        self.n_read += stop - start
        return super().read(start, stop)


def test_a_high_pass_on_small_blocks_reads_little_more_than_is_asked():
    x, band = np.random.default_rng(0).standard_normal((2, 200_000)), (0.3, None)
    costly = Counted(x, 200)
    passed = band_passed(Buffered(costly, 4096), band).read(65_536, 98_304)
    assert costly.n_read < 1.5 * passed.shape[1]
    whole = band_passed(ArraySignal(x, 200), band).load()
    np.testing.assert_allclose(passed, whole[:, 65_536:98_304], atol=1e-12)
