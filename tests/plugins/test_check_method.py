"""Our methods pass `check_method`, and each of its checks catches a fault."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest

from megviewer.methods.registry import METHODS
from megviewer.plugins import Common, Fit, Task, check_method, parameter, unmixing_method

PCA = METHODS["pca"]


@pytest.mark.parametrize("name", [name for name, each in METHODS.items() if not each.searches])
def test_our_methods_pass(name):
    check_method(METHODS[name])


def changing(**changes):
    """PCA, with some of its results changed afterwards."""

    def fit(data, settings, task):
        good = PCA.fit(data, settings, task)
        return replace(good, **{name: change(good) for name, change in changes.items()})

    return fit


def unseeded(data, settings, task):
    good = PCA.fit(data, settings, task)
    turn = np.linalg.qr(np.random.default_rng().standard_normal((good.n_pcs,) * 2))[0]
    return replace(good, filters=turn @ good.filters, patterns=good.patterns @ turn.T)


def unscaled(data, settings, task):
    """Its first component is the largest channel, whatever that channel's unit."""
    variances = np.diag(data.covariance(task))
    row = np.eye(len(variances))[[variances.argmax()]]
    size, one = np.sqrt(variances.max()), np.ones(1)
    return Fit(row / size, row.T * size, one, "", one, np.sqrt(variances), 1, 1)


def one_for_each_channel(data, settings, task):
    sizes = np.sqrt(np.diag(data.covariance(task)))
    ones = np.ones(len(sizes))
    return Fit(np.diag(1 / sizes), np.diag(sizes), ones, "", ones, sizes, len(sizes), len(sizes))


def reading_everything(data, settings, task):
    return PCA.fit(data.within(np.array([[0, data.signal.n_samples]])), settings, task)


def shifting_events(data, settings, task):
    data.events["a"] += 1
    return PCA.fit(data, settings, task)


FAULTS = {
    "inverse": changing(patterns=lambda fit: 2 * fit.patterns),
    "variance": changing(filters=lambda f: f.filters * 100, patterns=lambda f: f.patterns / 100),
    "seed": unseeded,
    "units": unscaled,
    "rank": one_for_each_channel,
    "bad_spans": reading_everything,
    "input": shifting_events,
    "cancel": lambda data, settings, task: PCA.fit(data, settings, Task()),
    "storage": changing(curves=lambda _: {"model": np.array([object()])}),
}


@pytest.mark.parametrize("check", FAULTS)
def test_each_check_catches_its_fault(check):
    with pytest.raises(AssertionError) as failure:
        check_method(replace(PCA, name="faulty", fit=FAULTS[check]))
    failed = re.findall(r"^(\w+): ", str(failure.value), re.MULTILINE)
    # What does not repeat fails every check that compares two fits.
    assert failed == (["seed", "units", "bad_spans"] if check == "seed" else [check])


@dataclass(frozen=True)
class Bare(Common):
    size: int = 3


@dataclass(frozen=True)
class Sized(Common):
    size: int = parameter(3, "count", "Size", "", low=1)


@dataclass(frozen=True)
class Banded(Common):
    band: tuple = parameter((8, 12), "pair", "Band", "")


def first(x, settings):
    return np.eye(len(x))[: settings.size], np.arange(settings.size)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (replace(PCA, fit=changing(scores=lambda f: f.scores[1:])), "filters must have the shape"),
        (replace(PCA, fit=changing(filters=lambda f: f.filters * np.nan)), "must be finite"),
        (unmixing_method("x", lambda x, _: 1 / 0), "ZeroDivisionError"),
        (unmixing_method("x", lambda x, _: (np.eye(3), [1, 2, 3])), "a row of 10 for each score"),
        (unmixing_method("x", lambda x, _: (np.ones((2, 10)), [1, 2])), "must be independent"),
        (unmixing_method("x", first, Bare), r"made by parameter\(\)"),
        (unmixing_method("x", first, Banded), "the name band is taken"),
    ],
)
def test_a_method_that_cannot_fit_is_told_why(method, message):
    with pytest.raises(AssertionError, match=message):
        check_method(method)


def test_the_given_parameters_are_used():
    method = unmixing_method("first", first, Sized)
    check_method(method, size=2)
    with pytest.raises(AssertionError, match="size must be at least 1"):
        check_method(method, size=0)
