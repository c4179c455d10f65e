"""The names of the built-in montages. Workspaces store them, so they never change."""

import re

AS_RECORDED = "As recorded"
LONGITUDINAL, TRANSVERSE = "Longitudinal bipolar", "Transverse bipolar"
LB_1, LB_2 = "Longitudinal LB-18.1", "Longitudinal LB-18.2"
TB_1, TB_2 = "Transverse TB-18.1", "Transverse TB-18.2"
AVERAGE, EAR, CZ, LAPLACIAN = "Average", "Same-side ear", "Cz reference", "Laplacian"
REFERENCE = "Reference: "  # and a channel's name

LOBES = ("frontal", "temporal", "parietal", "occipital")
VERTEX = "MEG vertex"
REGIONS = (*(f"MEG {side} {lobe}" for lobe in LOBES for side in ("left", "right")), VERTEX)

# In the order that one key steps through them, so the variants come last.
BUILT_IN = (
    AS_RECORDED, *REGIONS, LONGITUDINAL, TRANSVERSE, AVERAGE, EAR, CZ, LAPLACIAN,
    LB_1, LB_2, TB_1, TB_2,
)  # fmt: skip

_OTHER_NAMES = {
    AS_RECORDED: ("original", "recorded", "none"),
    LONGITUDINAL: ("LB-18.3", "Longitudinal LB-18.3", "longitudinal", "double banana", "bipolar"),
    TRANSVERSE: ("transverse",),
    LB_1: ("LB-18.1",),
    LB_2: ("LB-18.2",),
    TB_1: ("TB-18.1",),
    TB_2: ("TB-18.2",),
    AVERAGE: ("avg", "average reference", "common average"),
    EAR: ("ear", "ears", "ipsilateral", "ipsilateral ear"),
    CZ: ("Cz",),
    LAPLACIAN: ("Hjorth",),
    **{region: (region.removeprefix("MEG "),) for region in REGIONS},
}


def loosely(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


_SPELLINGS = {loosely(text): name for name in BUILT_IN for text in (name, *_OTHER_NAMES[name])}


def built_in(text: str) -> str | None:
    return _SPELLINGS.get(loosely(text).removeprefix("acns"))
