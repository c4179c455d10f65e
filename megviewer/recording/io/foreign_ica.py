"""ICA solutions from MNE and EEGLAB, and ours in MNE's form."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core.base import Array


def _from_eeglab(path: Path) -> tuple[list[str], Array, Array]:
    from pymatreader import read_mat

    stored = read_mat(str(path))
    stored = stored.get("EEG", stored)
    if not np.size(stored.get("icaweights", [])):
        raise InputError(f"{path.name} holds no ICA. Run one in EEGLAB, or fit one here.")
    filters = np.atleast_2d(stored["icaweights"]) @ stored["icasphere"]
    patterns = np.reshape(stored["icawinv"], (filters.shape[1], -1))
    labels = stored["chanlocs"]["labels"]
    used = np.ravel(stored.get("icachansind", [])).astype(int) - 1
    names = [labels[row] for row in used] if len(used) else list(labels)
    return names, filters * 1e6, patterns * 1e-6 if patterns.size else np.linalg.pinv(filters * 1e6)


def read_ica(source: Any) -> tuple[list[str], Array, Array]:
    """Channel names, filters and patterns in SI units, from an MNE ICA or a file with one."""
    try:
        if isinstance(source, mne.preprocessing.ICA):
            ica = source
        elif Path(source).suffix.lower() == ".set":
            return _from_eeglab(Path(source))
        else:
            ica = mne.preprocessing.read_ica(source, verbose="error")
        scale = np.diag(1 / ica.pre_whitener_[:, 0]) if ica.noise_cov is None else ica.pre_whitener_
        filters = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_] @ scale
        return list(ica.ch_names), filters, np.linalg.pinv(scale) @ ica.get_components()
    except InputError:
        raise
    except Exception as error:  # as for recordings
        raise InputError(f"{source} cannot be read as a fitted ICA: {error}") from error


def as_mne_ica(
    info: Any, filters: Array, patterns: Array, mean: Array, scale: Array, exclude: list[int]
) -> Any:
    """An ICA whose `apply` subtracts the excluded components, and keeps all else.

    MNE drops whatever its components do not span, so they are completed to a square.
    """
    count, size = filters.shape
    unmixing = filters * scale
    rest = np.linalg.svd(patterns / scale[:, None])[0][:, count:].T
    ica = mne.preprocessing.ICA(n_components=None, method="infomax", verbose="error")
    ica.info, ica.ch_names = info, list(info["ch_names"])
    ica.current_fit, ica.n_components_, ica.n_samples_, ica.n_iter_ = "raw", size, 0, 0
    ica.pre_whitener_, ica.pca_mean_ = scale[:, None], mean / scale
    ica.pca_components_, ica.pca_explained_variance_ = np.eye(size), np.ones(size)
    ica.unmixing_matrix_ = np.vstack([unmixing, rest])
    ica.mixing_matrix_ = np.linalg.inv(ica.unmixing_matrix_)
    ica.exclude, ica.reject_ = exclude, None
    ica._update_ica_names()
    return ica
