import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.analysis.nonlinearity import STATISTICS
from simulations.planted import as_epochs, as_raw, coloured
from simulations.series import LINEAR, NONLINEAR, henon, rejections


def result_for(x, **options):
    return megviewer.open(as_raw(x[None])).nonlinearity("0", **options)


@pytest.mark.parametrize("surrogate", ["iaaft", "shuffled"])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_the_henon_map_is_nonlinear(statistic, surrogate):
    x = henon(np.random.default_rng(0), 1000)
    result = result_for(x, statistic=statistic, surrogate=surrogate)
    assert result.rejected
    assert "differ" in result.verdict


@pytest.mark.parametrize("statistic", ["prediction", "dimension"])
def test_a_smooth_flow_is_still_found_after_thinning(statistic):
    x = NONLINEAR["Lorenz flow, 5% noise"](np.random.default_rng(0), 2000)
    result = result_for(x, statistic=statistic)
    assert result.rejected
    assert f"one sample in {result.step}" in result.verdict


@pytest.mark.slow
@pytest.mark.parametrize("statistic", STATISTICS)
def test_linear_processes_are_rejected_at_about_the_stated_rate(statistic):
    series = [
        make(np.random.default_rng([number, seed]), 400)
        for number, make in enumerate(LINEAR.values())
        for seed in range(4)
    ]
    assert rejections(series, statistic) <= 6  # of 44; at 5%, more come once in 170 times


def test_shuffling_finds_any_dependence_and_linear_surrogates_do_not():
    x = coloured(np.random.default_rng(0), 500)
    assert result_for(x, surrogate="shuffled").rejected
    assert not result_for(x).rejected


@pytest.mark.parametrize("statistic", STATISTICS)
def test_degenerate_segments_get_a_number_or_a_refusal(statistic):
    at = np.arange(300)
    for x in (np.sin(at * np.pi / 10), at % 2, at // 50 % 2, at, at == 150, at == 0):
        assert np.isfinite(result_for(x.astype(float), statistic=statistic).null).all()
    with pytest.raises(InputError, match="flat"):
        result_for(np.zeros(300), statistic=statistic)


def test_a_segment_stays_within_its_trial():
    trials = coloured(np.random.default_rng(0), (3, 1, 300))
    work = megviewer.open(as_epochs(trials))
    assert work.nonlinearity("0", start=1.5).value == result_for(trials[1, 0]).value
    with pytest.raises(InputError, match="crosses the end of a trial at 1.5 s"):
        work.nonlinearity("0", duration=2)
    with pytest.raises(InputError, match="200 unbroken samples"):
        work.nonlinearity("0", start=1)


@pytest.mark.slow
def test_seizures_are_more_often_nonlinear_than_foci_and_foci_than_healthy_eeg(recordings):
    healthy, focus, seizure = (
        rejections(np.load(path)["data"][:8, :2000], "prediction")
        for path in sorted((recordings / "bonn").glob("*.npz"))
    )
    assert healthy < focus < seizure
