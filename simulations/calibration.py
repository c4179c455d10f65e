"""Each statistical test of the product, with an effect that it should find in simulated noise."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import megviewer
from megviewer.cleaning.classify.classes import ARTEFACTS, RHYTHMS
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import band_pass
from simulations import nulls
from simulations.group_nulls import group, shares
from simulations.nulls import KINDS, SFREQ
from simulations.series import Maker, henon, shaped

CHANCE, USUAL = 1 / 40, 0.05


_TIMES = np.arange(round(0.4 * SFREQ)) / SFREQ
_BUMP = np.sin(np.pi * _TIMES / 0.4) ** 2
_WAVE = _BUMP * np.sin(2 * np.pi * 5 * _TIMES)

# From a trial's place in the order (0 to 1) and its condition, to what follows its event.
Response = Callable[[float, bool, np.random.Generator], Array]
RESPONSES: dict[str, Response] = {
    "wave": lambda place, second, rng: _WAVE,
    "peak": lambda place, second, rng: np.exp(-0.5 * ((_TIMES - 0.15) / 0.03) ** 2),
    "growing wave": lambda place, second, rng: 3 * place * _WAVE,
    "wave in one": lambda place, second, rng: 2 * second * _WAVE,
    "burst": lambda place, second, rng: _BUMP * rng.standard_normal(len(_BUMP)),
    "burst in one": lambda place, second, rng: 2 * second * _BUMP * rng.standard_normal(len(_BUMP)),
}
# Sources that go on throughout, from their length.
STEADY: dict[str, Maker] = {
    "rhythm": shaped(SFREQ, lambda f: np.abs(f - 20) < 1.5),
    "mains": lambda rng, n: np.sin(2 * np.pi * 50 * np.arange(n) / SFREQ),
    "Hénon map": henon,
}


@dataclass(frozen=True)
class Test:
    # Whether it finds something in a recording; None where it declines to say.
    finds: Callable[[Any, int], bool | None]
    planted: str
    size: float  # of the planted source, in SDs of the noise along its map
    level: float = CHANCE
    order: str = "random"
    exact: bool = True  # otherwise the level is an upper bound
    not_null: tuple[str, ...] = ()  # kinds that do have what it looks for


def chance(method: str, **parameters: Any) -> Callable[[Any, int], bool | None]:
    def finds(work: megviewer.Workspace, seed: int) -> bool | None:
        beyond = work.decompose(method, seed=seed, **parameters).above_chance
        return None if beyond is None else bool(beyond.any())

    return finds


def suggested(method: str, names: Collection[str]) -> Callable[[Any, int], bool]:
    """Whether any of the components is given one of these classes."""
    return lambda work, seed: any(name in names for name in _labels(work, method, seed))


@lru_cache(2)
def _labels(work: megviewer.Workspace, method: str, seed: int) -> list[str]:
    return work.decompose(method, seed=seed).labels


def onsets(method: str, **parameters: Any) -> Callable[[Any, int], bool]:
    return lambda work, _: work.decompose(method, **parameters).onset_test(0, event="all").rejected


def nonlinear(statistic: str) -> Callable[[Any, int], bool]:
    return lambda work, seed: work.nonlinearity("0", statistic=statistic, seed=seed).rejected


_ALL: dict[str, Any] = {"event": "all"}
_TWO: dict[str, Any] = {"event": "a", "versus": "b"}
CHANCE_TESTS = {
    "JD evoked": Test(chance("jd", **_ALL), "wave", 1),
    "JD evoked, no high-pass": Test(chance("jd", highpass=None, **_ALL), "wave", 1, exact=False),
    "JD trend": Test(chance("jd", bias="trend", **_ALL), "growing wave", 1),
    "JD trend, no high-pass": Test(
        chance("jd", bias="trend", highpass=None, **_ALL), "growing wave", 1, exact=False
    ),
    "JD interval": Test(chance("jd", bias="interval", interval=(0.1, 0.3), **_ALL), "burst", 1.5),
    "JD contrast": Test(chance("jd", bias="contrast", **_TWO), "wave in one", 1),
    "QCA": Test(chance("qca", n_components=1, **_ALL), "burst", 1.5),
    "QCA, smoothed": Test(chance("qca", n_components=1, smooth=0.1, **_ALL), "burst", 1.5),
    "matched": Test(chance("matched", **_ALL), "wave", 2),
    "max-t": Test(chance("max-t", **_ALL), "wave", 2),
    "mean difference": Test(chance("mean-difference", **_TWO), "wave in one", 2),
    "LDA": Test(chance("lda", **_TWO), "wave in one", 2),
    "LDA, alternating": Test(chance("lda", **_TWO), "wave in one", 2, order="alternating"),
    "LDA, in blocks": Test(
        chance("lda", highpass=None, **_TWO), "wave in one", 2, order="two blocks"
    ),
    "CSP": Test(chance("csp", **_TWO), "burst in one", 1.5),
    "CSP, in pairs": Test(chance("csp", **_TWO), "burst in one", 1.5, order="short blocks"),
    "CSP, baseline": Test(chance("csp", baseline=(-0.2, 0), **_ALL), "burst", 2),
    "covariance difference": Test(chance("covariance-difference", **_TWO), "burst in one", 1.5),
    "correlated components": Test(chance("corrca", **_TWO), "wave", 2),
}
_REAL, _RHYTHMIC = ("real rest",), ("strong alpha", "real rest")
_BOUND: dict[str, Any] = {"level": USUAL, "exact": False}
OTHER_TESTS = {
    "onsets, fixed filter": Test(onsets("pca"), "peak", 8, **_BOUND),
    "onsets, JD evoked": Test(onsets("jd", **_ALL), "peak", 4, **_BOUND),
    **{
        f"nonlinearity: {name}": Test(nonlinear(name), "Hénon map", 20, USUAL, not_null=_REAL)
        for name in ("prediction", "asymmetry", "dimension")
    },
    "SOBI: a rhythm": Test(suggested("sobi", RHYTHMS), "rhythm", 1, not_null=_RHYTHMIC, **_BOUND),
    "SOBI: evoked": Test(suggested("sobi", ["evoked"]), "wave", 3, **_BOUND),
    "SOBI: an artefact": Test(suggested("sobi", ARTEFACTS), "mains", 2, not_null=_REAL, **_BOUND),
}
GROUP = "group"  # in place of an order of conditions: the test takes people, not a recording
GROUP_TESTS = {
    "8 people's averages, JD": Test(shares("jd", 8, False), "wave", 0.2, order=GROUP),
    "the same, not equalised": Test(
        shares("jd", 8, False, equalise=False), "wave", 0.2, order=GROUP
    ),
    "8 people, one stimulus, corrca": Test(shares("corrca", 8, True), "stimulus", 0.1, order=GROUP),
    "3 people, one stimulus, corrca": Test(
        shares("corrca", 3, True), "stimulus", 0.1, order=GROUP, exact=False
    ),
}
TESTS = CHANCE_TESTS | GROUP_TESTS | OTHER_TESTS


def opened(kind: str, seed: int, order: str, planted: Test | None = None) -> Any:
    """A workspace, or for a group its people."""
    if order == GROUP:
        return group(kind, seed, planted.planted, planted.size) if planted else group(kind, seed)
    seeds = [list(KINDS).index(kind), seed]
    x, at, second = nulls.null_parts(KINDS[kind], seeds, order)
    if planted:
        rng, source = np.random.default_rng([*seeds, 1]), np.zeros(x.shape[1])
        if planted.planted in STEADY:
            source = STEADY[planted.planted](rng, len(source))
        else:
            response = RESPONSES[planted.planted]
            for n, (start, own) in enumerate(zip(at, second, strict=True)):
                source[start : start + len(_TIMES)] += response(n / len(at), own, rng)
        direction = rng.standard_normal(len(x))
        noise = np.linalg.cholesky(np.cov(band_pass(x, SFREQ, (1, None))))
        x = x + planted.size * np.outer(noise @ direction / np.linalg.norm(direction), source)
    return megviewer.open(nulls.as_raw(x, at, second))
