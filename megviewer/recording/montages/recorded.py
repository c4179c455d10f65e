"""Channels as they are stored: all of them, or those that follow a montage."""

from collections.abc import Collection
from itertools import groupby

from megviewer.recording.model import names
from megviewer.recording.model.channels import BRAIN_TYPES
from megviewer.recording.model.recording import Recording
from megviewer.recording.montages import sites
from megviewer.recording.montages.electrodes import electrodes_of, side_of_place
from megviewer.recording.montages.regions import MEG_TYPES, sensor_places
from megviewer.recording.montages.traces import Chain, Derivation

BODY_TYPES = ("eog", "ecg", "emg")


def channels(recording: Recording) -> list[Derivation]:
    """A trace for each row, with its side."""
    electrodes = electrodes_of(recording)
    rows, places = sensor_places(recording)
    sides = dict(zip(rows, map(side_of_place, places[:, 0].tolist()), strict=True))
    sides |= {row: each.side for row, each in electrodes.by_row.items()}
    for row, (first, second) in electrodes.pairs.items():
        to_ear = second in sites.EARS and first not in sites.EARS
        both = (sites.side_of_site(key) if names.is_site(key) else "" for key in (first, second))
        sides[row] = sites.side_of_pair(next(both), next(both), to_ear)
    return [Derivation(n, row, side=sides.get(row, "")) for row, n in enumerate(recording.names)]


def _stored_chains(run: list[Derivation], pairs: dict[int, tuple[str, str]]) -> list[Chain]:
    """A chain goes on while each pair begins where the last one ended."""
    chains: list[list[Derivation]] = []
    end = None
    for trace in run:
        first, second = pairs.get(trace.row, ("", ""))
        if first != end:
            chains.append([])
        chains[-1].append(trace)
        end = second
    # Pairs that alternate between the sides form no chains, and gaps would only waste the page.
    return [*chains] if 2 * len(chains) <= len(run) else [run]


def as_recorded(recording: Recording) -> list[Chain]:
    electrodes = electrodes_of(recording)
    # Magnetometers and gradiometers alternate in a file, so they count as one type.
    kinds = ["meg" if kind in MEG_TYPES else kind for kind in electrodes.types]
    chains: list[Chain] = []
    for kind, traces in groupby(channels(recording), lambda trace: kinds[trace.row]):
        run, is_paired = list(traces), kind == "eeg" and electrodes.is_bipolar
        chains += _stored_chains(run, electrodes.pairs) if is_paired else [run]
    return chains


def following(recording: Recording, rows: Collection[int]) -> list[Chain]:
    """These rows, to go below a montage: EEG, then eyes, heart and so on, then other brain data."""
    types = electrodes_of(recording).types
    traces = [trace for trace in channels(recording) if trace.row in rows]
    beside = [trace for trace in traces if types[trace.row] not in BRAIN_TYPES]
    return [
        [trace for trace in traces if types[trace.row] == "eeg"],
        sorted(beside, key=lambda trace: types[trace.row] not in BODY_TYPES),
        [t for t in traces if types[t.row] in BRAIN_TYPES and types[t.row] != "eeg"],
    ]
