"""Finding mains in a recording: its frequency, its harmonics and aliases, and their removal."""

from typing import NamedTuple

import numpy as np

from megviewer.methods import mains_spectra
from megviewer.methods.data import Data
from megviewer.methods.mains_frequency import MAINS, OFF_NOMINAL, folded, likelier_mains
from megviewer.methods.mains_lines import Line, fit_line
from megviewer.methods.mains_spectra import Neighbourhood, Sample, sample_spectra, usual_power
from megviewer.signals.core.base import Array, Topography
from megviewer.signals.dsp.quantiles import median
from megviewer.signals.removal.mains import (
    LOWEST_HEIGHT,
    NEIGHBOURS,
    OFF_LINE,
    REACH,
    MainsSubtraction,
)
from megviewer.task import Task

_LOWEST_TAKEN = 25.0  # Hz; below it a line cannot be taken without the rhythms that are read
_LOWEST_LINE = _LOWEST_TAKEN + NEIGHBOURS[0]
# Common rates of acquisition, in Hz. A file that was resampled keeps the aliases that they gave.
_FORMER_RATES = (250.0, 256.0, 500.0, 512.0)

# The rest are chosen by judgement, and checked on the tuning recordings and on simulations.
_ALIASED_HARMONICS = 9  # whose aliases are sought
_TELLING_HARMONICS = 3  # which can give the mains frequency
_FIRST_BY_CHANCE = 1e-7  # that noise passes for the first line; low, as real noise has long tails
_SAME_FIELD = 0.5  # of a slow alias's map must lie among the maps of mains itself
_FAINTEST = 0.003  # of a channel's RMS; fainter lines come from rounding a pure tone
# An alias in the beta band is taken only where it buries that band, 30 dB high, and mains stands
# as far above it again. No response of the brain comes with that.
_OVERWHELMING, _LOWEST_BETA, _BETA_REACH = 1e3, 15.0, 0.75


class Mains(NamedTuple):
    subtraction: MainsSubtraction
    frequency: float  # Hz, as measured
    field: Array  # the leading component's map, scaled to the RMS of its mains
    share: float  # of that component's power
    reason: str


def _first_line(sample: Sample, sfreq: float) -> tuple[float, float] | None:
    """The mains frequency, and the line that shows it: a harmonic, if a notch took the first."""
    for number in range(1, _TELLING_HARMONICS + 1):
        heights, found = {}, {}
        for nominal in MAINS:
            true = number * nominal
            expected = folded(true, sfreq)
            if expected < _LOWEST_LINE or number > 1 and true >= sfreq / 2:
                continue
            band = Neighbourhood(sample, expected)
            peak = band.peak(band.axes(), OFF_NOMINAL, _FIRST_BY_CHANCE)
            if not peak and true < sfreq / 2:
                peak = band.wandering(OFF_NOMINAL)
            # An alias is known by its place alone, where machines that vibrate have lines too.
            reach = max(OFF_LINE, sample.step / 2) if true > sfreq / 2 else np.inf
            if peak and abs(peak[1] - expected) <= reach:
                heights[nominal], place = peak
                direction = np.sign(true - sfreq * round(true / sfreq))
                found[nominal] = nominal + direction * (place - expected) / number, place
        if found:
            return found[likelier_mains(heights)]
    return None


def _expected(frequency: float, sfreq: float) -> list[tuple[float, bool]]:
    """Where other lines may lie, and whether each is an alias."""
    harmonics = frequency * np.arange(1, mains_spectra.HARMONICS + 1)
    places = [(each, False) for each in harmonics if each <= sfreq / 2]
    for rate in (sfreq, *(rate for rate in _FORMER_RATES if rate > sfreq)):
        aliases = (folded(each, rate) for each in harmonics[:_ALIASED_HARMONICS] if each > rate / 2)
        places += [(each, True) for each in aliases if each <= sfreq / 2]
    return places


def _shares_field(line: Line, first: Line, scale: Topography) -> bool:
    """An alias may fall where the brain is driven, as at 40 Hz, but that has a map of its own.

    What all channels have in common is set aside, since the reference puts it into every map.
    """
    maps = first.patterns if len(first.filters) else first.field[:, None]
    every = np.c_[np.ones(len(maps)), maps, line.field] / scale[:, None]
    powers = np.linalg.qr(every).R[1:, -1] ** 2  # along each of the maps, and then beside them
    return bool(powers[: maps.shape[1]].sum() >= _SAME_FIELD * powers.sum())


def _reason(frequency: float, lines: list[Line], too_low: list[float]) -> str:
    size, others = len(lines[0].narrow), len(lines) - 1
    text = f"{frequency:.0f} Hz"
    if abs(lines[0].frequency - frequency) > OFF_NOMINAL:
        text += f" (seen at {lines[0].frequency:.0f} Hz)"
    if others:
        text += f" and {others} " + ("harmonics or aliases" if others > 1 else "harmonic or alias")
    height = 10 * np.log10(max(max(line.height for line in lines), LOWEST_HEIGHT))
    text += f", up to {height:.0f} dB above its neighbours"
    if dimensions := max(len(line.filters) for line in lines):
        text += f", in {dimensions} of {size} dimensions"
    if narrow := int(np.any([line.narrow for line in lines], axis=0).sum()):
        which = "all" if narrow == size else f"{narrow} of {size}"
        text += f", with a narrow filter on {which} channels"
    if too_low:
        places = " and ".join(dict.fromkeys(f"{each:.0f}" for each in sorted(too_low)))
        text += f"; its alias at {places} Hz is left, since rhythms of the brain lie there"
    return text


def _powers(component: Sample, places: list[float]) -> tuple[float, float]:
    """What it has above its neighbours at all lines, and its whole power."""
    excess = 0.0
    for place in places:
        band = Neighbourhood(component, place)
        power = band.weights @ band.power[0] / band.weights.sum()
        excess += np.sum(power[~band.around] - median(power[band.around]))
    return max(float(excess), 0.0), usual_power(component.spectra[0])


def find_mains(data: Data, task: Task) -> Mains | None:
    """How to take mains from the data, or None if no line stands out."""
    if data.sfreq / 2 < _LOWEST_LINE or (sample := sample_spectra(data, task)) is None:
        return None
    if (found := _first_line(sample, data.sfreq)) is None:
        return None
    frequency, place = found
    band = Neighbourhood(sample, place)
    first, scale = fit_line(band, is_first=True), band.reference(band.around)[0]
    leading = np.tensordot(first.leading.astype(np.float32), sample.spectra, 1)[None]
    lines, too_low = [first], []
    seen, apart = [place], max(REACH, mains_spectra.SHOULDER * sample.step)
    for place, is_alias in task.each(_expected(frequency, data.sfreq), "Looking for harmonics"):
        if place < NEIGHBOURS[1] or np.abs(np.subtract(seen, place)).min() < apart:
            continue
        band = Neighbourhood(sample, place)
        if not band.peak(leading[..., band.bins], OFF_LINE, mains_spectra.BY_CHANCE):
            continue
        line = fit_line(band)
        if is_alias and place < min(MAINS) and not _shares_field(line, first, scale):
            continue
        seen.append(place)
        if place >= _LOWEST_LINE:
            lines.append(line)
        elif place > _LOWEST_BETA and _OVERWHELMING < line.height < first.height / _OVERWHELMING:
            lines.append(line._replace(reach=_BETA_REACH))
        else:
            too_low.append(place)
    if not (lines := [line for line in lines if len(line.filters) or line.narrow.any()]):
        return None
    subtraction = MainsSubtraction(
        np.array([line.frequency for line in lines]),
        np.concatenate([line.filters for line in lines]),
        np.hstack([line.patterns for line in lines]),
        np.arange(len(lines)).repeat([len(line.filters) for line in lines]),
        np.array([line.narrow for line in lines], int),
        np.array([line.reach for line in lines]),
    )
    excess, total = _powers(sample._replace(spectra=leading), seen)
    row = np.argmax(np.abs(first.field) / scale)
    field = first.field * np.sign(first.field[row])
    field, share = field * np.sqrt(excess), excess / max(total, excess, 1e-300)
    if field[row] ** 2 <= _FAINTEST**2 * usual_power(sample.spectra[row]):
        return None
    return Mains(subtraction, float(frequency), field, share, _reason(frequency, lines, too_low))
