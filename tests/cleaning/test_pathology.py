"""The default cleaning keeps pathology that is planted in real EEG, by generators of its own."""

import pytest

from simulations.pathology import kept
from tests.cleaning.test_real_cleaning import known_miss

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "pattern, background, form",
    [
        ("lone spikes at Fp1", "S002R02", "no positions"),
        ("lone sharp waves at Fp1", "child-05", "against Cz"),
        ("lone sharp waves at both poles", "Subject03_2", "as recorded"),
        ("sharp waves every 2.5 s", "child-05", "as recorded"),
        ("sharp waves every second", "Subject00_2", "no positions"),
        ("3 Hz spike-and-wave", "child-14", "8 electrodes"),
        ("frontal rhythmic delta", "child-01", "bipolar"),
        ("triphasic waves", "Other_sample2", "1.6–35 Hz"),
        ("K-complexes", "Subject00_2", "as recorded"),
        ("temporal spikes at a heart's rate", "Subject03_2", "bipolar"),
        pytest.param(
            "lone blunt waves at both poles", "Subject00_2", "as recorded",
            marks=known_miss("where nobody blinks, they pass for blinks that are wired in reverse"),
        ),
        pytest.param(
            "lone positive sharp waves at both poles", "S002R02", "as recorded",
            marks=known_miss("they have a blink's sign and field"),
        ),
        pytest.param(
            "sharp waves every 2.5 s", "Subject03_2", "8 electrodes",
            marks=known_miss("without the frontal row their field is a blink's"),
        ),
    ],
)  # fmt: skip
def test_each_wave_keeps_80_percent(recordings, pattern, background, form):
    shares = kept(recordings, pattern, background, form, seed=3)
    assert len(shares) >= 4 and shares.min() > 0.8
