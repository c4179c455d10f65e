"""Which sensors of one type are broken, from spectra of their windows.

The criteria start from PREP's. They look at a channel's quiet moments and at whether others share
its signal, because a blink or a discharge comes and goes, and has a field.
"""

from functools import cache

import numpy as np
import scipy

from megviewer.cleaning.bad_data.windows import (
    ABSURD,
    BETA,
    DELTA,
    FEWEST,
    LARGE,
    QUIET_SHARE,
    THETA,
    TOP,
    Windows,
    power,
)
from megviewer.methods.cross_spectra import WINDOW_SECONDS
from megviewer.recording.model.channels import INTRACRANIAL
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.quantiles import quantiles

# Correlations of phase. With the likest channel, that of a good referential channel is 0.36 or
# more in the tuning recordings (docs/validation.md), and chance gives under 0.1.
_UNLIKE, _ALIKE = 0.2, 0.5
# Times the usual MEG sensor's own noise. In two real helmets, good sensors reach 3.2, and one that
# flickers between two levels 5.8.
_OWN_NOISE = 4.5
_DENSE = 32  # sensors, among which none sees a source alone; by judgement


def _relative(sizes: Array) -> Array:
    """A size for each channel, over the median of those that are not flat."""
    alive = sizes[sizes > np.quantile(sizes, 1 - QUIET_SHARE) / ABSURD]
    return sizes / np.median(alive) if len(alive) else sizes


def _quiet(sizes: Array) -> Array:
    """For each of channels × moments, its size in the quiet ones."""
    return quantiles(sizes, (QUIET_SHARE,))[0]


@cache
def _taper(bins: int) -> tuple[Array, Array]:
    """A window's weights at so many moments, and which of them are its middle half."""
    taper = scipy.signal.windows.hann(bins, sym=False)
    return taper, np.abs(2 * np.arange(bins) - bins) <= bins / 2


def _waves(spectra: Array) -> Array:
    """Channels × moments: a band's analytic signal, from the untapered middle of each window."""
    middles = scipy.fft.ifft(spectra)[..., _taper(spectra.shape[-1])[1]]
    return middles.swapaxes(0, 1).reshape(spectra.shape[1], -1)


def _unit(x: Array, size: Array) -> Array:
    """Elementwise `x / size`, where the size is not 0."""
    return x / np.where(size > 0, size, 1)


def _likeness(waves: Array) -> Array:
    """Channels × channels, of phase alone, so that large moments count no more than small."""
    phases = np.ascontiguousarray(_unit(waves, np.abs(waves))).view(float)
    likeness = np.abs(phases @ phases.T) / waves.shape[1]
    np.fill_diagonal(likeness, 0)
    return likeness


def _too_large(spectra: Array, reason: str) -> dict[int, str]:
    """Row → reason, from windows × channels × frequencies."""
    if spectra.shape[-1] < FEWEST:
        return {}
    waves = _waves(spectra)
    size = _relative(_quiet(np.abs(waves)))
    large = size > LARGE
    if large.any():
        has_field = _likeness(waves)[:, ~large].max(axis=1) > _ALIKE
        large &= ~has_field | (size > ABSURD)
    return {row: reason.format(size[row]) for row in np.flatnonzero(large).tolist()}


def _uncorrelated(spectra: Array, expected: Array) -> dict[int, str]:
    """Row → reason, from the same; `expected` says for each channel if it should correlate."""
    if spectra.shape[-1] < FEWEST or expected.sum() < FEWEST:
        return {}
    # Every frequency counts alike, or one channel's own rhythm would hide what it shares.
    best = _likeness(_waves(_unit(spectra, np.abs(spectra).mean(axis=0)))).max(axis=1)
    if (usual := np.median(best[expected])) < _ALIKE:
        return {}
    return {
        row: f"uncorrelated: at most {best[row]:.2f} with any other, where {usual:.2f} is usual"
        for row in np.flatnonzero(expected & (best < _UNLIKE)).tolist()
    }


def _quiet_level(spectra: Array) -> Array:
    """Each channel's power in a bin, were it all noise of the size that its quiet moments have."""
    taper, middle = _taper(spectra.shape[-1])
    levels = np.abs(_waves(spectra)).reshape(spectra.shape[1], -1, middle.sum()) / taper[middle]
    of_mean = -np.log(1 - QUIET_SHARE)  # noise's power is exponentially distributed
    return _quiet(levels.reshape(len(levels), -1)) ** 2 * (taper @ taper) / of_mean


def _white_noise(windows: Windows) -> dict[int, str]:
    """Row → reason, where a channel's own white noise outweighs all that the usual one holds.

    Its level is the lowest of the bands', since muscle spares the slow ones and the brain the fast.
    It is spread up to half the rate, so at a high rate no band shows how large it is.
    """
    bands = [windows.band(*each) for each in ((THETA[0], BETA[0]), BETA, (BETA[1], TOP))]
    if min(band.shape[-1] for band in bands) < FEWEST:
        return {}
    spread = [_quiet_level(band) * windows.n_bins for band in bands]
    fast = _quiet((power(windows.band(BETA[0])) + windows.above).T)
    whole = np.median(power(windows.band(DELTA[0])) + windows.above)
    noise = np.minimum(np.min(spread, axis=0), fast)  # a low-pass may have cut it off
    least = max(whole, LARGE * np.median(noise))  # at a high rate, all may hold little else
    if not (noise > least).any():
        return {}
    unshared = [1 - _likeness(_waves(band)).max(axis=1) ** 2 for band in bands]
    noise = np.minimum(np.min(np.multiply(spread, unshared), axis=0), fast)
    # Sharp discharges are as broad, and ring on into the quiet moments, but hold most of the power.
    in_all = np.median(power(bands[-1]), axis=0) * windows.n_bins / bands[-1].shape[-1]
    is_steady = spread[-1] > in_all - spread[-1]
    return {
        row: f"noisy: white noise of {np.sqrt(noise[row] / whole):.1f} times the usual signal"
        for row in np.flatnonzero((noise > least) & is_steady).tolist()
    }


def _unpredicted(spectra: Array) -> Array:
    """Windows × channels: the power that the other channels do not predict, over the usual one."""
    x = np.ascontiguousarray(spectra.swapaxes(0, 1), complex).reshape(spectra.shape[1], -1)
    covariance = x.view(float) @ x.view(float).T / len(spectra)
    powers, axes = np.linalg.eigh(covariance)
    # Directions that a step has emptied would predict some sensors perfectly, and others not.
    rounding = np.median(np.diag(covariance)) / ABSURD**4
    precision = axes / (np.abs(powers) + np.median(np.abs(powers)) + rounding) @ axes.T
    own = power(precision / np.diag(precision)[:, None] @ spectra)
    return own / (np.median(own) + rounding)


def _own_noise(spectra: Array) -> dict[int, str]:
    """Row → reason, from the same. Unlike a sensor's size, the room cannot hide its own noise."""
    count, n_channels, n_bins = spectra.shape
    if not _DENSE <= n_channels <= count * n_bins:
        return {}
    found = {}
    for row, own in enumerate(_unpredicted(spectra).T):
        calm = spectra
        # A jump in one window spoils the prediction in all, so look again without such windows.
        while (size := np.sqrt(np.median(own))) > _OWN_NOISE and own.max() > 2 * size**2:
            calm = calm[own <= 2 * size**2]
            own = _unpredicted(calm)[:, row]
        if size > _OWN_NOISE:
            found[row] = f"noisy: {size:.0f} times the usual noise, which no other sensor shares"
    return found


def can_compare(windows: Windows) -> bool:
    """Whether there is enough for a usual size: some seconds, of more than two channels."""
    count, n_channels, n_bins = windows.spectra.shape
    return n_bins > 0 and n_channels > 2 and count * WINDOW_SECONDS >= FEWEST


def judge_channels(windows: Windows, bipolar: Array, kind: str) -> dict[int, str]:
    """Row → reason. `bipolar` has a flag for each, and `kind` is their type."""
    if not len(windows.freqs):
        return {}
    is_flat = _relative(np.sqrt(np.median(power(windows.spectra), axis=0))) < 1 / ABSURD
    flat = dict.fromkeys(np.flatnonzero(is_flat).tolist(), "flat: next to no signal")
    rows = np.flatnonzero(~is_flat)
    if not can_compare(alive := windows.of(rows)):
        return flat
    found = _too_large(alive.band(BETA[0]), "noisy: {:.0f} times the usual size above 13 Hz")
    if kind == "eeg":  # other sensors may each have a broad signal of their own
        found = _white_noise(alive) | found
    if kind not in INTRACRANIAL:
        huge = _too_large(alive.band(DELTA[0]), "huge: {:.0f} times the usual size")
        unlike = _uncorrelated(alive.band(DELTA[0], BETA[1]), ~bipolar[rows])
        found = unlike | huge | found
    if kind in ("mag", "grad"):
        found = _own_noise(alive.band(DELTA[0])) | found
    return {int(rows[k]): reason for k, reason in found.items()} | flat
