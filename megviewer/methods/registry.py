"""Our methods, those of plug-ins, and the goals that lead to them.

All are found through entry points; pyproject.toml lists ours.
"""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from importlib.metadata import EntryPoint
from typing import Any

import numpy as np

from megviewer.entry_points import METHOD_GROUP, blaming, clash, declared, load
from megviewer.errors import InputError
from megviewer.methods import corrca, projections
from megviewer.methods.data import Data
from megviewer.methods.embed import EmbedParameters, fit_embed
from megviewer.methods.fit import Fit
from megviewer.methods.ica import IcaParameters, fit_ica
from megviewer.methods.jd import JdParameters, fit_jd
from megviewer.methods.parameters import Common, specs
from megviewer.methods.qca import QcaParameters, fit_qca
from megviewer.methods.sobi import SobiParameters, fit_sobi
from megviewer.task import Task

_JD_PAPER = "de Cheveigné and Parra (2014), Joint decorrelation, a versatile tool for multichannel data analysis, NeuroImage"  # noqa: E501
_QCA_PAPER = "de Cheveigné (2012), Quadratic component analysis, NeuroImage"
_SOBI_PAPERS = "Belouchrani, Abed-Meraim, Cardoso and Moulines (1997), A blind source separation technique using second-order statistics, IEEE Transactions on Signal Processing; for MEG, Tang and Pearlmutter, Independent components of magnetoencephalography: localization and single-trial response onset detection"  # noqa: E501
_EMBED_THESIS = "Woon (2002), Analysis of magnetoencephalographic data as a nonlinear dynamical system, doctoral thesis"  # noqa: E501
_GUIDE = "Parra, Dmochowski, Dias and de Cheveigné, Spatial projections of neural arrays"
_ICA_PAPERS = "Hyvärinen and Oja (1997), A fast fixed-point algorithm for independent component analysis, Neural Computation; Ablin, Cardoso and Gramfort (2018), Faster independent component analysis by preconditioning with Hessian approximations, IEEE Transactions on Signal Processing, as implemented in python-picard"  # noqa: E501
_ALGORITHMS = {
    "fastica": "FastICA (Hyvärinen and Oja, 1997)",
    "picard": "Picard (Ablin et al., 2018)",
    "infomax": "extended Infomax, solved by Picard (Ablin et al., 2018)",
}
_BY_JD = "de Cheveigné and Parra, 2014"
_BY_GUIDE = "Parra et al., n.d."


@dataclass(frozen=True)
class Method:
    """A way to decompose. `fit(data, settings, task)` gets a record of its `parameters`."""

    name: str  # in scripts and files
    title: str  # in the window
    when: str  # a sentence on when to use it
    parameters: type[Common]
    fit: Callable[[Data, Any, Task], Fit]
    citation: str
    full_name: str = ""  # as a paper would name it
    cited: str = ""  # the citation within a sentence
    choices_in_words: dict[str, str] = field(default_factory=dict, compare=False)
    ordered: bool = True  # component k means the same in another recording
    searches: bool = False  # it is the search of automatic cleaning
    leading: bool = False  # it has a tab of its own in the window
    single_channel: bool = False
    unavailable: str = ""  # why it cannot fit, if it only stands in for a stored fit's method
    # Entry points have no order, so the window lists ours as they are written below.
    place: int = field(default_factory=itertools.count().__next__, init=False, compare=False)


def _only_in_a_workspace(data: Data, record: Common, task: Task) -> Fit:
    """Its search needs more than `Data` holds, and is in workspace/autoclean/finder.py."""
    raise InputError("The artefact finder needs a whole recording, with its sensors' positions.")


FINDER = "find-artefacts"
# fmt: off
JD = Method(
    "jd", "JD", "Joint decorrelation: when timing, rhythm or an example marks the activity.",
    JdParameters, fit_jd, _JD_PAPER, "joint decorrelation", _BY_JD, leading=True,
)
QCA = Method(
    "qca", "QCA", "Quadratic components: when power follows an event but the phase varies.",
    QcaParameters, fit_qca, _QCA_PAPER, "quadratic component analysis", "de Cheveigné, 2012",
    leading=True,
)
SOBI = Method(
    "sobi", "SOBI", "When you want everything sorted into sources with different spectra.",
    SobiParameters, fit_sobi, _SOBI_PAPERS, "second-order blind identification",
    "Belouchrani et al., 1997", ordered=False, leading=True,
)
EMBED_ICA = Method(
    "embed-ica", "embed-ICA", "When there is one channel, or one matters most.",
    EmbedParameters, fit_embed, _EMBED_THESIS,
    "independent component analysis of its delay embedding", "Woon, 2002",
    ordered=False, leading=True, single_channel=True,
)
ICA = Method(
    "ica", "ICA", "When sources are independent and spiky, as most artefacts are.",
    IcaParameters, fit_ica, _ICA_PAPERS, "independent component analysis",
    ordered=False, choices_in_words=_ALGORITHMS,
)
PCA = Method(
    "pca", "PCA", "When you want the directions with the most power.",
    Common, projections.fit_pca, _GUIDE, "principal component analysis",
)
MATCHED = Method(
    "matched", "Matched filter", "When the average at one latency should be the weights.",
    projections.AtLatency, projections.mean_method(False, False), _GUIDE,
    "a matched filter", _BY_GUIDE,
)
MAX_T = Method(
    "max-t", "Max-T", "When a response at one latency should stand out from trial noise.",
    projections.AtLatency, projections.mean_method(False, True), _GUIDE,
    "a maximum-effect-size projection", _BY_GUIDE,
)
MEAN_DIFFERENCE = Method(
    "mean-difference", "Mean difference", "When two conditions differ in their averages.",
    projections.BetweenMeans, projections.mean_method(True, False), _GUIDE,
    "projection on the difference of two conditions' means", _BY_GUIDE,
)
LDA = Method(
    "lda", "Fisher LDA", "When two conditions should be told apart in single trials.",
    projections.BetweenMeans, projections.mean_method(True, True), _GUIDE,
    "Fisher's linear discriminant analysis", _BY_GUIDE,
)
CSP = Method(
    "csp", "CSP", "When two conditions differ in power. Both ends of the scores matter.",
    projections.BetweenPowers, projections.power_method(True), _GUIDE,
    "common spatial patterns", _BY_GUIDE,
)
COVARIANCE_DIFFERENCE = Method(
    "covariance-difference", "Covariance difference",
    "When two conditions differ in power so little that a ratio is unstable.",
    projections.BetweenPowers, projections.power_method(False), _GUIDE,
    "eigenanalysis of the difference of two conditions' covariances", _BY_GUIDE,
)
CORRCA = Method(
    "corrca", "Correlated components",
    "When two conditions or two recordings should share a time course.",
    corrca.Correlated, corrca.fit_corrca, _GUIDE,
    "correlated component analysis", _BY_GUIDE,
)
ARTEFACT_FINDER = Method(
    FINDER, "Artefact finder", "When you want each kind of artefact named.",
    Common, _only_in_a_workspace, _JD_PAPER,
    "a search for line noise and eye, heart, muscle and sensor artefacts by their fields and time "
    "courses, with joint decorrelation of each against the rest of the data", _BY_JD,
    ordered=False, searches=True,
)
# fmt: on
_OURS: list[Method] = [each.load() for each in declared(METHOD_GROUP, built_in=True)]
METHODS = {method.name: method for method in sorted(_OURS, key=lambda each: each.place)}


def plugin_entries() -> dict[str, EntryPoint]:
    """The plug-ins' methods by name, not yet imported."""
    return {entry.name: entry for entry in declared(METHOD_GROUP, built_in=False)}


def _guarded_fit(method: Method, data: Data, settings: Common, task: Task) -> Fit:
    """Arrays that do not match would make a workspace that cannot be opened again."""
    with blaming(f"The plug-in {method.name!r} failed"):
        fit = method.fit(data, settings, task)
        n_components, n_inputs = len(fit.scores), data.signal.n_channels * len(fit.delays)
        shapes = {
            "filters": (n_components, n_inputs),
            "patterns": (n_inputs, n_components),
            "scores": (n_components,),
            "variance": (n_components,),
            "scale": (n_inputs,),
        }
        for name, shape in shapes.items():
            array = getattr(fit, name)
            if array.shape != shape:
                raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
            if not np.isfinite(array).all():
                raise ValueError(f"{name} must be finite")
    return fit


def guarded(method: Method) -> Method:
    """The same method, whose faults end in a message that names it."""
    with blaming(f"The plug-in {method.name!r} has faulty parameters"):
        usual = method.parameters()
        if not isinstance(usual, Common) or not all(each.metadata for each in fields(usual)):
            raise TypeError("they must extend Common, with fields made by parameter()")
        if "band" in specs(method.parameters):
            raise TypeError("the name band is taken by the fit's own filter")
    full_name = method.full_name or method.title
    return replace(method, fit=partial(_guarded_fit, method), full_name=full_name)


@cache
def method_named(name: str) -> Method:
    """A plug-in is imported only now."""
    plugins = plugin_entries()
    if name in METHODS:
        if name in plugins:
            warnings.warn(clash(plugins[name]), stacklevel=2)
        return METHODS[name]
    if name == "artefacts":
        raise InputError(
            f"The method 'artefacts' has become {FINDER!r}, which numbers its components "
            "differently. Use clean(), or choose them by their labels; in a recipe, by classes."
        )
    if name not in plugins:
        raise InputError(
            f"There is no method {name!r}. Choose from {', '.join(METHODS | plugins)}, or install "
            "the plug-in that has it."
        )
    return guarded(load(plugins[name], Method))


@dataclass(frozen=True)
class Goal:
    text: str
    method: str
    values: dict[str, Any] = field(default_factory=dict)


GOALS = (
    Goal("Blinks", "jd", {"bias": "ocular"}),
    Goal("Heartbeat", "jd", {"bias": "cardiac"}),
    Goal("Mains hum", "jd", {"bias": "line"}),
    Goal("Something I can point at", "jd", {"bias": "spans"}),
    Goal("Slow drift", "jd", {"bias": "slow", "highpass": None}),
    Goal("A response that repeats after each event", "jd", {"bias": "evoked"}),
    Goal("A response whose phase varies (induced)", "qca"),
    Goal("A rise or fall in power after an event", "jd", {"bias": "interval"}),
    Goal("What differs between two conditions", "jd", {"bias": "contrast"}),
    Goal("Alpha that differs by condition", "csp", projections.ALPHA),
    Goal("What changes from trial to trial", "jd", {"bias": "trend"}),
    Goal("A rhythm at some frequency", "jd", {"bias": "band"}),
    Goal("What two recordings share", "corrca"),
    Goal("The sources within one channel", "embed-ica"),
    Goal("Everything: sort the recording into sources", "sobi"),
)
