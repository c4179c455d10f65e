"""The right result of a version 1 workspace's steps, from its arrays and without MEGViewer."""

import io
import json
import zipfile

import mne
import numpy as np
from scipy.ndimage import convolve1d

SFREQ = 200


def document_of(path):
    with zipfile.ZipFile(path) as archive:

        def decode(value):
            is_array = value.keys() == {"$array"}
            return np.load(io.BytesIO(archive.read(value["$array"]))) if is_array else value

        return json.loads(archive.read("workspace.json"), object_hook=decode)


def filtered(x, band, bad):
    """Outside the BAD spans, the filter sees a line between the means of the 0.1 s beside each."""
    if not any(band):
        return x
    taps = mne.filter.create_filter(None, SFREQ, *band, verbose="error")
    bridged = x.copy()
    for start, stop in np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2):
        ends = x[:, start - 20 : start].mean(axis=1), x[:, stop : stop + 20].mean(axis=1)
        bridged[:, start:stop] = np.linspace(*ends, stop - start + 2, axis=1)[:, 1:-1]
    return np.where(bad, *(convolve1d(each, taps, mode="reflect") for each in (x, bridged)))


def back_projected(x, fit, components, band, bad):
    filters, patterns = fit["filters"][components], fit["patterns"][:, components]
    x = x - x[:, ~bad].mean(axis=1, keepdims=True)
    if fit["delays"] == [0]:
        return patterns @ filtered(filters @ x, band, bad)
    # One channel's delays, averaged along the diagonals. It wraps round at the ends.
    delayed = np.array([np.roll(x[0], delay) for delay in fit["delays"]])
    estimates = zip(patterns @ filters @ delayed, fit["delays"], strict=True)
    return np.mean([np.roll(row, -delay) for row, delay in estimates], axis=0)[None]


def result(document, source, bad_spans):
    """`bad_spans` gives each step's (start, stop) in seconds. No component is taken twice."""
    data, taken = source.copy(), set()
    for index, spans in zip(document["state"]["steps"], bad_spans, strict=True):
        step, bad = document["steps"][index], np.zeros(data.shape[1], bool)
        for start, stop in spans:
            bad[round(start * SFREQ) : round(stop * SFREQ)] = True
        x = data[step["rows"]]
        match step["kind"]:
            case "rescale":
                x = x * step["factor"]
            case "average-reference":
                x = x - x[step["good"]].mean(axis=0)
            case "sensor-noise":
                x = step["weights"] @ x
            case "detrend":
                times = np.linspace(-1, 1, x.shape[1])
                x = x - np.polynomial.legendre.legval(times, step["coefficients"].T)
            case "filter":
                x = filtered(x, (step["highpass"], step["lowpass"]), bad)
            case "projection":
                new = [k for k in step["components"] if (step["parts"], k) not in taken]
                taken |= {(step["parts"], k) for k in new}
                fit = document["decompositions"][step["parts"]]["fit"]
                part = back_projected(x, fit, new, step["bands"][0], bad)
                x = part if step["keep"] else x - part
        data[step["rows"]] = x
    return data
