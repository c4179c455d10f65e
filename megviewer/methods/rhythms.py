"""The parameters of the power methods, which are mostly run on one rhythm's band."""

from dataclasses import dataclass

from megviewer.methods.parameters import Common, highpass_parameter, lowpass_parameter
from megviewer.methods.projections import BetweenPowers

# In Hz; the conventional bands of clinical EEG.
ALPHA = {"highpass": 8.0, "lowpass": 13.0}
BETA = {"highpass": 13.0, "lowpass": 30.0}
_WIDE = {"highpass": Common.highpass, "lowpass": None}


@dataclass(frozen=True)
class PowersInBand(BetweenPowers):
    highpass: float | None = highpass_parameter()
    lowpass: float | None = lowpass_parameter(
        presets=(("Wideband", _WIDE), ("Alpha", ALPHA), ("Beta", BETA))
    )
