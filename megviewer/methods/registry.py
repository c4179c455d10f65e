"""Every method, declared once, and the goals that lead to them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from megviewer.errors import InputError
from megviewer.methods import corrca, projections
from megviewer.methods.candidates import fit_candidates
from megviewer.methods.data import Data
from megviewer.methods.embed import EmbedParameters, fit_embed
from megviewer.methods.fit import Fit
from megviewer.methods.ica import IcaParameters, fit_ica
from megviewer.methods.jd import JdParameters, fit_jd
from megviewer.methods.parameters import Common
from megviewer.methods.qca import QcaParameters, fit_qca
from megviewer.methods.rhythms import ALPHA, PowersInBand
from megviewer.methods.sobi import SobiParameters, fit_sobi
from megviewer.task import Task

_JD = "de Cheveigné and Parra (2014), Joint decorrelation, a versatile tool for multichannel data analysis, NeuroImage"  # noqa: E501
_QCA = "de Cheveigné (2012), Quadratic component analysis, NeuroImage"
_SOBI = "Belouchrani, Abed-Meraim, Cardoso and Moulines (1997), A blind source separation technique using second-order statistics, IEEE Transactions on Signal Processing; for MEG, Tang and Pearlmutter, Independent components of magnetoencephalography: localization and single-trial response onset detection"  # noqa: E501
_EMBED = "Woon (2002), Analysis of magnetoencephalographic data as a nonlinear dynamical system, doctoral thesis"  # noqa: E501
_GUIDE = "Parra, Dmochowski, Dias and de Cheveigné, Spatial projections of neural arrays"
_ICA = "Hyvärinen and Oja (1997), A fast fixed-point algorithm for independent component analysis, Neural Computation; Ablin, Cardoso and Gramfort (2018), Faster independent component analysis by preconditioning with Hessian approximations, IEEE Transactions on Signal Processing, as implemented in python-picard"  # noqa: E501
_ALGORITHMS = {
    "fastica": "FastICA (Hyvärinen and Oja, 1997)",
    "picard": "Picard (Ablin et al., 2018)",
    "infomax": "extended Infomax, solved by Picard (Ablin et al., 2018)",
}
_BY_JD, _BY_GUIDE = "de Cheveigné and Parra, 2014", "Parra et al., n.d."


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    when: str
    parameters: type[Common]
    fit: Callable[[Data, Any, Task], Fit]
    citation: str
    full_name: str = ""  # as a paper would name it
    cited: str = ""  # the citation within a sentence
    choices_in_words: dict[str, str] = field(default_factory=dict, compare=False)
    ordered: bool = True  # component k means the same in another recording
    searches: bool = False  # it finds candidates for automatic cleaning
    leading: bool = False
    single_channel: bool = False


FINDER = "find-artefacts"  # its `fit` is only the part that needs no positions
_ALL = (
    Method(
        "jd", "JD", "Joint decorrelation: when timing, rhythm or an example marks the activity.",
        JdParameters, fit_jd, _JD, "joint decorrelation", _BY_JD, leading=True,
    ),
    Method(
        "qca", "QCA", "Quadratic components: when power follows an event but the phase varies.",
        QcaParameters, fit_qca, _QCA, "quadratic component analysis", "de Cheveigné, 2012",
        leading=True,
    ),
    Method(
        "sobi", "SOBI", "When you want everything sorted into sources with different spectra.",
        SobiParameters, fit_sobi, _SOBI, "second-order blind identification",
        "Belouchrani et al., 1997", ordered=False, leading=True,
    ),
    Method(
        "embed-ica", "embed-ICA", "When there is one channel, or one matters most.",
        EmbedParameters, fit_embed, _EMBED, "independent component analysis of its delay embedding",
        "Woon, 2002", ordered=False, leading=True, single_channel=True,
    ),
    Method(
        "ica", "ICA", "When sources are independent and spiky, as most artefacts are.",
        IcaParameters, fit_ica, _ICA, "independent component analysis",
        ordered=False, choices_in_words=_ALGORITHMS,
    ),
    Method(
        "pca", "PCA", "When you want the directions with the most power.",
        Common, projections.fit_pca, _GUIDE, "principal component analysis",
    ),
    Method(
        "matched", "Matched filter", "When the average at one latency should be the weights.",
        projections.AtLatency, projections.mean_method(False, False), _GUIDE,
        "a matched filter", _BY_GUIDE,
    ),
    Method(
        "max-t", "Max-T", "When a response at one latency should stand out from trial noise.",
        projections.AtLatency, projections.mean_method(False, True), _GUIDE,
        "a maximum-effect-size projection", _BY_GUIDE,
    ),
    Method(
        "mean-difference", "Mean difference", "When two conditions differ in their averages.",
        projections.BetweenMeans, projections.mean_method(True, False), _GUIDE,
        "projection on the difference of two conditions' means", _BY_GUIDE,
    ),
    Method(
        "lda", "Fisher LDA", "When two conditions should be told apart in single trials.",
        projections.BetweenMeans, projections.mean_method(True, True), _GUIDE,
        "Fisher's linear discriminant analysis", _BY_GUIDE,
    ),
    Method(
        "csp", "CSP", "When two conditions differ in power. Both ends of the scores matter.",
        PowersInBand, projections.power_method(True), _GUIDE,
        "common spatial patterns", _BY_GUIDE,
    ),
    Method(
        "covariance-difference", "Covariance difference",
        "When two conditions differ in power so little that a ratio is unstable.",
        PowersInBand, projections.power_method(False), _GUIDE,
        "eigenanalysis of the difference of two conditions' covariances", _BY_GUIDE,
    ),
    Method(
        "corrca", "Correlated components",
        "When two conditions or two recordings should share a time course.",
        corrca.Correlated, corrca.fit_corrca, _GUIDE,
        "correlated component analysis", _BY_GUIDE,
    ),
    Method(
        FINDER, "Artefact finder", "When you want each kind of artefact named.",
        Common, fit_candidates, _JD,
        "a search for mains, eye, heart, muscle and sensor artefacts by their fields and time "
        "courses, with joint decorrelation of each against the rest of the data", _BY_JD,
        ordered=False, searches=True,
    ),
    Method(
        "artefacts", "JD candidates", "When you want JD's candidates for mains, eyes and heart.",
        Common, fit_candidates, _JD,
        "joint decorrelation biased in turn towards mains, eye and heart activity", _BY_JD,
        ordered=False, searches=True,
    ),
)  # fmt: skip
METHODS = {method.name: method for method in _ALL}


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    return METHODS[name]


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
    Goal("Alpha that differs by condition", "csp", ALPHA),
    Goal("What changes from trial to trial", "jd", {"bias": "trend"}),
    Goal("A rhythm at some frequency", "jd", {"bias": "band"}),
    Goal("What two recordings share", "corrca"),
    Goal("The sources within one channel", "embed-ica"),
    Goal("Everything: sort the recording into sources", "sobi"),
)
