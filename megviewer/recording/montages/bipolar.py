"""The bipolar montages of the American Clinical Neurophysiology Society's Guideline 3."""

from itertools import pairwise

from megviewer.recording.montages import titles
from megviewer.recording.montages.electrodes import Electrodes, pair
from megviewer.recording.montages.traces import Chain

_LEFT_TEMPORAL, _RIGHT_TEMPORAL = "Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2"
_LEFT_INNER, _RIGHT_INNER, _MIDLINE = "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz"
_FRONT, _FRONTAL, _CENTRAL = "F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8"
_EAR_TO_EAR, _PARIETAL, _BACK = f"A1 {_CENTRAL} A2", "P7 P3 Pz P4 P8", "P7 O1 O2 P8"

CHAINS = {
    titles.LONGITUDINAL: (_LEFT_TEMPORAL, _RIGHT_TEMPORAL, _LEFT_INNER, _RIGHT_INNER, _MIDLINE),
    titles.LB_1: (_LEFT_TEMPORAL, _LEFT_INNER, _MIDLINE, _RIGHT_INNER, _RIGHT_TEMPORAL),
    titles.LB_2: (_MIDLINE, _LEFT_INNER, _RIGHT_INNER, _LEFT_TEMPORAL, _RIGHT_TEMPORAL),
    titles.TRANSVERSE: (_FRONT, _FRONTAL, _EAR_TO_EAR, _PARIETAL, _BACK),
    titles.TB_1: (_FRONT, _FRONTAL, _CENTRAL, _PARIETAL, _BACK),
    titles.TB_2: ("Fp1 Fp2", _FRONTAL, _EAR_TO_EAR, _PARIETAL, "O1 O2", _MIDLINE),
}


def bipolar(electrodes: Electrodes, name: str) -> list[Chain]:
    at = electrodes.by_key.get
    return [[pair(at(a), at(b)) for a, b in pairwise(c.lower().split())] for c in CHAINS[name]]
