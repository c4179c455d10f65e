"""The types, units and positions that FieldTrip keeps in `hdr`, `grad` and `elec`."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from mne.io.constants import FIFF

from megviewer.errors import InputError
from megviewer.recording.model import channels
from megviewer.recording.model.arrays import Bare
from megviewer.recording.position_files import plausible
from megviewer.signals.core.base import Array

# None leaves a channel's type to its name, since many formats call everything EEG.
_TYPES = {
    r"|unknown|eeg|scalp|lfp": None,
    r"megplanar": "grad",
    r"meg(mag|grad|axial)?": "mag",
    r"ref(mag|grad|planar)|megref|meg_?ref.*": "ref_meg",
    r"[hv]?eog": "eog",
    r"e[ck]g": "ecg",
    r"emg": "emg",
    r"seeg|depth": "seeg",
    r"i?ecog|ieeg": "ecog",
    r"dbs": "dbs",
    r".*trigger|stim|status": "stim",
}
_SI_UNITS = {"mag": "T", "ref_meg": "T", "grad": "T/m"}
_PREFIXES = {"": 1.0, "d": 0.1, "c": 0.01, "m": 1e-3, "n": 1e-9, "p": 1e-12, "f": 1e-15}
# Standard deviations that no head gives. Chosen by judgement.
_SMALLEST = {"V": 1e-9, "T": 1e-18, "T/m": 1e-16}
_LARGEST = {"V": 5e-3, "T": 1e-6, "T/m": 1e-4}
# Where x, y and z point. Systems that are not named here share MNE's right, anterior, superior.
_ALS = re.compile(r"ctf|4d|bti|magnes|yokogawa|kit|ricoh|eeglab")
_AXES = dict(zip("raslpi", np.r_[np.eye(3), -np.eye(3)], strict=True))
_COILS = {  # by system and channel type
    r"ctf.* meg(grad|axial)?": FIFF.FIFFV_COIL_CTF_GRAD,
    r"(yokogawa|ricoh).* meg(grad|axial)": FIFF.FIFFV_COIL_KIT_GRAD,
    r"(bti|4d).* meg(grad|axial)": FIFF.FIFFV_COIL_MAGNES_GRAD,
    r"neuromag122.* megplanar": FIFF.FIFFV_COIL_NM_122,
    r"neuromag.* megplanar": FIFF.FIFFV_COIL_VV_PLANAR_T1,
    r"neuromag.* megmag": FIFF.FIFFV_COIL_VV_MAG_T3,
    r".* megmag": FIFF.FIFFV_COIL_POINT_MAGNETOMETER,
}


class _Stated(NamedTuple):
    kind: str
    unit: str


def _text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else ""


def _column(part: dict[str, Any], key: str) -> list[str]:
    value = part.get(key, "")
    return [_text(each) for each in (value if isinstance(value, list | np.ndarray) else [value])]


def _for_each(texts: list[str], size: int) -> list[str]:
    """One text may stand for all channels."""
    texts = ["" if text.lower() == "unknown" else text for text in texts]
    return texts if len(texts) == size else (texts if len(texts) == 1 else [""]) * size


def _stated(parts: dict[str, dict[str, Any]]) -> dict[str, _Stated]:
    """By label. The header describes the samples, and so counts for more than the sensors do."""
    found: dict[str, _Stated] = {}
    for key, part in parts.items():
        labels = _column(part, "label")
        kinds, units = (_for_each(_column(part, k), len(labels)) for k in ("chantype", "chanunit"))
        for label, kind, unit in zip(labels, kinds, units, strict=True):
            before = found.get(label, _Stated("meg" if key == "grad" else "", ""))
            found[label] = _Stated(kind.lower() or before.kind, unit or before.unit)
    return found


def _in_si(unit: str) -> tuple[float, str] | None:
    if field := re.fullmatch(r"([npf]?)T(/([dcm]?)m)?", unit):
        return _PREFIXES[field[1]] / _PREFIXES[field[3] or ""], "T/m" if field[2] else "T"
    if (known := channels.unit_named(unit)) is None:
        return None
    scale, kind = channels.UNITS[known]
    return scale, _SI_UNITS.get(kind, "V")


def _type_and_unit(stated: _Stated) -> tuple[str | None, float, str]:
    kind = next((k for form, k in _TYPES.items() if re.fullmatch(form, stated.kind)), "misc")
    scale, unit = _in_si(stated.unit) or (1.0, stated.unit)
    if kind == "mag" and unit == "T/m":
        kind = "grad"
    if kind == "stim" or kind == "misc" and unit != "V":
        return kind, 1.0, stated.unit
    return kind, scale, _SI_UNITS.get(kind or "", unit)


def _set_types_and_units(bare: Bare, stated: dict[str, _Stated], given: str | None) -> None:
    """FieldTrip fills in V for electrodes whatever the samples are in, so sizes are checked."""
    names = bare.names or []
    found = [_type_and_unit(stated.get(name, _Stated("", ""))) for name in names]
    kinds, scales, units = map(np.array, zip(*found, strict=True))
    chosen = _in_si(channels.checked_unit(given)) if given else None
    for unit, largest in _LARGEST.items():
        if not len(rows := np.flatnonzero((units == unit) & (kinds != "misc") & (kinds != "stim"))):
            continue
        sizes = np.array([np.nanstd(bare.data[..., row, :]) for row in rows])
        name = names[rows[0]]
        if chosen and chosen[1] == unit:
            if 0 < np.median(sizes) * chosen[0] < _SMALLEST[unit]:
                bare.notices.append(
                    f"{name} would be too small in {given}. The file's unit is used."
                )
            else:
                scales[rows] = chosen[0]
        elif not chosen and np.median(sizes * scales[rows]) > largest:
            raise InputError(
                f"The values of {name} are far too large to be in {stated[name].unit or unit}. "
                f"Give their true unit as unit: {', '.join(channels.UNITS)}.",
                "unit",
            )
    bare.types, bare.units, bare.gains = kinds.tolist(), units.tolist(), scales


def _turns(part: dict[str, Any]) -> list[Array]:
    """The rotations to MNE's axes that the structure leaves possible, the likelier first."""
    system = _text(part.get("coordsys")).lower().replace("unknown", "")
    if re.fullmatch(r"(?=.*[rl])(?=.*[ap])(?=.*[si])...", system):
        ways = [system]
    elif _ALS.match(system or _text(part.get("type")).lower()):
        ways = ["als"]
    else:
        ways = ["ras"] if system else ["ras", "als"]
    return [np.array([_AXES[letter] for letter in way], float) for way in ways]


def _matrix(part: dict[str, Any], *keys: str) -> Array:
    value = next((part[key] for key in keys if key in part), np.zeros(0))
    return np.reshape(np.asarray(value, float), (-1, 3))


def _places(part: dict[str, Any], key: str, labels: list[str]) -> tuple[Array, Array]:
    """In metres along MNE's axes, and the rotation to those."""
    points = _matrix(part, "chanpos", "elecpos", "pnt")
    places = {k: at for k, at in zip(labels, points, strict=False) if np.isfinite(at).all()}
    if len(points) != len(labels) or not places:
        raise InputError(f"{key} has no position for each of its labels.")
    unit = re.fullmatch(r"([dcm]?)m", _text(part.get("unit")))
    metres = plausible.metres_per_unit(places, _PREFIXES[unit[1]] if unit else None, True, key)
    *others, last = _turns(part)
    for turn in others:
        with suppress(InputError):
            plausible.check_axes({name: metres * at @ turn for name, at in places.items()}, key)
            return metres * points @ turn, turn
    plausible.check_axes({name: metres * at @ last for name, at in places.items()}, key)
    return metres * points @ last, last


def _slopes(grad: dict[str, Any], normals: Array) -> Array:
    """For each planar gradiometer, the direction from one of its coils to the other."""
    coils, facing = _matrix(grad, "coilpos"), _matrix(grad, "coilori")
    weights = grad.get("tra", np.zeros(0))
    weights = weights.toarray() if hasattr(weights, "toarray") else np.atleast_2d(weights)
    if weights.shape != (len(normals), len(coils)) or facing.shape != coils.shape:
        return np.zeros_like(normals)
    return (weights * (normals @ facing.T)) @ coils


def _frame(normal: Array, along: Array) -> Array:
    """A coil's three unit axes, as the nine numbers of MNE's `loc`."""
    across = np.cross(normal, along if along.any() else np.eye(3)[np.abs(normal).argmin()])
    axes = np.array([np.cross(across, normal), across, normal])
    return (axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-300)).ravel()


def _place_coils(bare: Bare, grad: dict[str, Any], stated: dict[str, _Stated]) -> None:
    labels = _column(grad, "label")
    places, turn = _places(grad, "grad", labels)
    normals = np.nan_to_num(_matrix(grad, "chanori"))
    normals = normals if normals.shape == places.shape else np.zeros_like(places)
    rows = zip(labels, places, normals @ turn, _slopes(grad, normals) @ turn, strict=True)
    for label, place, normal, slope in rows:
        kind = stated[label].kind
        described = f"{_text(grad.get('type')).lower()} {kind}"
        coil = next((c for form, c in _COILS.items() if re.fullmatch(form, described)), None)
        is_planar = kind == "megplanar"
        # A coil of unknown shape or direction can be drawn on a map, but must not be modelled.
        if coil is None or not normal.any() or is_planar and not slope.any():
            coil = FIFF.FIFFV_COIL_NONE
        bare.coils[label] = coil, np.r_[place, _frame(normal, slope if is_planar else np.zeros(3))]


def describe(bare: Bare, structure: dict[str, Any], given_unit: str | None) -> None:
    header = structure.get("hdr")
    held = {**header, **structure} if isinstance(header, dict) else structure
    parts = {key: held[key] for key in ("elec", "grad", "hdr") if isinstance(held.get(key), dict)}
    if not parts:
        return
    stated = _stated(parts)
    _set_types_and_units(bare, stated, given_unit)
    for key in sorted(parts.keys() - {"hdr"}):
        try:
            if key == "grad":
                _place_coils(bare, parts[key], stated)
            else:
                labels = _column(parts[key], "label")
                bare.places = dict(zip(labels, _places(parts[key], key, labels)[0], strict=True))
        except InputError as error:
            bare.notices.append(f"The positions in {key} are left out. {error}")
