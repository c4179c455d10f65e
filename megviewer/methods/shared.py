"""What people share: correlated components across any number, and JD with people as trials.

Both seek the filters under which the sum of all has most power, relative to the people's own. So
they find the same filters, and differ in their scores.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.fit import SAMPLES_PER_DIMENSION, Checks, Fit, fit_from_rotation, too_few
from megviewer.methods.parameters import Common, parameter, specs
from megviewer.methods.trial_checks import MOST_ROUNDS, N_SURROGATES, powers
from megviewer.methods.trial_layout import sign_patterns
from megviewer.methods.whitened_people import Person, WhitenedPeople
from megviewer.methods.whitening import eigenvalues, generalised_eigh
from megviewer.signals.core.base import Array
from megviewer.task import Task

SCORE_NAMES = {"corrca": "correlation between people", "jd": "shared / total power"}
# The fewest whose signs can be set in more ways than there are surrogates.
FEWEST_FOR_SIGNS = int(np.ceil(np.log2(N_SURROGATES + 1))) + 1
_FEWEST_IN_A_FOLD = 2  # one person has nobody to agree with
# Chosen by judgement.
_MOST_FOLDS = 5
_PARTS = 16  # of a recording, as for two recordings in corrca.py
_MOST_PCS = 64
# Of the parameters that other fits have, these mean nothing here.
_UNUSED = ("normalise", "outliers")


@dataclass(frozen=True)
class Shared(Common):
    channels: tuple[str, ...] | None = parameter(
        None, "channels", "Channels", "Names or types, separated by commas; or common, for those "
        "that every recording has.", blank="all",
    )  # fmt: skip
    event: str | None = parameter(
        None, "event", "Event", "Each person's average of it takes the place of a trial. Without "
        "one: whole recordings, or all their trials.", blank="none",
    )  # fmt: skip
    tmin: float | None = parameter(
        None, "number", "From", "For uncut data: from the event (−0.2 s if blank), or else from "
        "the start.", unit="s",
    )  # fmt: skip
    tmax: float | None = parameter(
        None, "number", "To", "For uncut data: from the event (0.8 s if blank), or else from the "
        "start.", unit="s",
    )  # fmt: skip
    versus: str | None = parameter(
        None, "event", "Versus", "A condition that is subtracted within each person.", blank="none"
    )
    equalise: bool = parameter(
        True, "flag", "Equalise", "Scale all people to one size, so that none outweighs the rest."
    )


PARAMETERS = tuple(name for name in specs(Shared) if name not in _UNUSED)


class SharedFit(NamedTuple):
    fit: Fit
    checks: Checks
    mean: Array  # components × samples, over people
    error: Array  # its standard error
    agreement: Array  # people × components: each one's correlation with the sum of the others


def _as_score(method: str, correlation: Array, count: int) -> Array:
    """The mean of `count` people keeps 1 / `count` of their power if they share nothing."""
    return correlation if method == "corrca" else (1 + (count - 1) * correlation) / count


def _correlation(ratio: Array, count: int) -> Array:
    """From the power of the sum of `count` people, over the sum of their powers."""
    return (ratio - 1) / (count - 1)


def _held_out(fitted: Array, tested: Array, within: Array, folds: Array, size: int) -> Array:
    """For each component, the correlation among people whom a refit did not see.

    The first three are folds × PCs × PCs: of the sum of all but a fold, of the fold's sum, and of
    its own people.
    """
    between, own = np.zeros((2, size))
    for fold, count in enumerate(np.bincount(folds)):
        filters = generalised_eigh(fitted[fold], within.sum(axis=0) - within[fold])[1]
        # Fewer people can span fewer dimensions; the last component then stands in.
        filters = filters[np.minimum(np.arange(size), len(filters) - 1)]
        between += powers(filters, tested[fold] - within[fold]) / (count - 1)
        own += powers(filters, within[fold])
    return between / np.maximum(own, 1e-30)


def _of_a_few(people: WhitenedPeople, rng: np.random.Generator) -> Array:
    """Surrogates × PCs × PCs for whole recordings of too few people to give each a sign.

    Shifting each person in time is too lenient where all are loud at the same moments. Giving long
    parts of each their own signs is too lenient where all have a steady hum. So both are done.
    """
    shape = N_SURROGATES, people.count
    shifts, signs = rng.integers(people.length, size=shape), rng.choice([-1, 1], (*shape, _PARTS))
    return people.moved_products(np.r_[shifts, 0 * shifts], np.r_[np.abs(signs), signs])


def _highest(surrogates: Array, filters: Array, ratios: Array) -> Array:
    """Each surrogate's best ratio, from surrogates × PCs × PCs and all filters × PCs.

    Surrogates keep part of what is shared, which would hide a weaker component. So they are
    judged again without the components that have beaten them.
    """
    turned, n_beyond = filters @ surrogates @ filters.T, 0
    for _ in range(MOST_ROUNDS):
        highest = np.array([eigenvalues(each[n_beyond:, n_beyond:])[-1] for each in turned])
        highest *= 1 + 1e-6  # one that equals the data must not lose to it by rounding
        if not n_beyond < (beyond := int((ratios > highest.max()).sum())) < len(ratios):
            break
        n_beyond = beyond
    return highest


def _courses(people: WhitenedPeople, rotation: Array) -> tuple[Array, Array, Array]:
    """The last three of `SharedFit`, for components × PCs."""
    count = people.count
    mean, error = np.zeros((2, len(rotation), people.length), np.float32)
    own, with_sum, of_sum = *np.zeros((2, count, len(rotation))), np.zeros(len(rotation))
    for start, stop in people.blocks(8, "Averaging the components"):
        total, squares = np.zeros((2, stop - start, len(rotation)))
        for person in range(count):
            x = people.read(person, start, stop) @ rotation.T
            total, squares = total + x, squares + x * x
            own[person] += (x * x).sum(axis=0)
        for person in range(count):
            with_sum[person] += (people.read(person, start, stop) @ rotation.T * total).sum(axis=0)
        of_sum += (total**2).sum(axis=0)
        mean[:, start:stop] = total.T / count
        spread = np.maximum(squares - total**2 / count, 0) / (count - 1)
        error[:, start:stop] = np.sqrt(spread.T / count)
    of_others = of_sum - 2 * with_sum + own
    return mean, error, (with_sum - own) / np.sqrt(np.maximum(own * of_others, 1e-60))


def _about_few(count: int, is_steady: bool) -> tuple[str, ...]:
    said = []
    if count < FEWEST_FOR_SIGNS and not is_steady:
        said.append(
            f"{count} people are too few for a chance level, which takes {FEWEST_FOR_SIGNS}. Even "
            "noise gives high scores here, so do not trust them alone."
        )
    if count < 2 * _FEWEST_IN_A_FOLD:
        said.append(
            f"{count} people are too few for a held-out score, which takes {2 * _FEWEST_IN_A_FOLD}."
        )
    return tuple(said)


def _default_pcs(count: int, length: int, record: Common) -> int:
    usual = min(count * length // SAMPLES_PER_DIMENSION, _MOST_PCS)
    return record.n_pcs or max(usual, record.n_components or 1, 2)


def fit_shared(
    method: str, everybody: Sequence[Person], record: Shared, is_steady: bool, task: Task
) -> SharedFit:
    """`is_steady` says that they are whole recordings, which may be shifted, and not averages."""
    count, rng = len(everybody), np.random.default_rng(record.seed)
    if count < 2:
        raise InputError("It takes at least 2 people to share a component.")
    people = WhitenedPeople(
        everybody, record.equalise, record.rank, lambda n: _default_pcs(count, n, record), task
    )
    n_folds = min(count // _FEWEST_IN_A_FOLD, _MOST_FOLDS)
    folds = np.arange(count) % n_folds
    members = (folds == np.arange(n_folds)[:, None]).astype(float)
    # A person's sign makes no difference to noise, whatever its size, spectrum or course in time.
    signs = list(islice(sign_patterns(count, rng), N_SURROGATES * (count >= FEWEST_FOR_SIGNS)))
    products, within = people.products(
        np.array([np.ones(count), *(1 - members), *members, *signs]), folds
    )
    (of_all,), fitted, tested, surrogates = np.split(products, 1 + n_folds * np.arange(3))
    if is_steady and not signs:
        surrogates = _of_a_few(people, rng)

    def scores_of(ratios: Array) -> Array:
        return _as_score(method, _correlation(ratios, count), count)

    ratios, rotation = generalised_eigh(of_all, within.sum(axis=0))
    white = people.white
    notes = too_few(
        count * people.length, SAMPLES_PER_DIMENSION * white.size, "samples", white.size
    )
    fit = fit_from_rotation(white, rotation, scores_of(ratios), SCORE_NAMES[method], record, notes)
    held_out = highest = None
    if n_folds > 1:
        held_out = _as_score(
            method, _held_out(fitted, tested, within, folds, len(fit.scores)), count
        )
    if len(surrogates):
        highest = scores_of(_highest(surrogates, rotation, ratios))
    checks = Checks(held_out, highest=highest, warnings=_about_few(count, is_steady))
    return SharedFit(fit, checks, *_courses(people, fit.filters @ white.backward))
