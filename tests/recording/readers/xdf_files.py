"""Writes small XDF files, as Lab Streaming Layer's recorder does."""

import struct

import numpy as np


def _chunk(tag, content):
    return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content


def stream(name, kind, rate, stamps, values, channels=(), offset=0.0):
    """`stamps` are on the recorder's clock; the file gets the sender's, `offset` behind it."""
    return name, kind, rate, np.asarray(stamps, float) - offset, values, channels, offset


def markers(stamps, texts, offset=0.0):
    return stream("Markers", "Markers", 0, stamps, [[text] for text in texts], offset=offset)


def eeg(stamps, name="Amp", rate=200, unit="microvolts", offset=0.0):
    """Each sample's value is its number."""
    values = np.arange(len(stamps))[:, None] * np.ones(3)
    channels = [(label, unit, "EEG") for label in ("Fz", "Cz", "Pz")]
    return stream(name, "EEG", rate, stamps, values, channels, offset)


def write_xdf(path, *streams, header="", extras=()):
    """`extras` gives the first streams more XML: for each channel, and for the whole stream."""
    parts = [b"XDF:", _chunk(1, f"<info><version>1.0</version>{header}</info>".encode())]
    for number, (name, kind, rate, stamps, values, channels, offset) in enumerate(streams, 1):
        is_text, key = isinstance(values[0][0], str), struct.pack("<I", number)
        each, whole = extras[number - 1] if number <= len(extras) else ("", "")
        described = "".join(
            f"<channel><label>{a}</label><unit>{b}</unit><type>{c}</type>{each}</channel>"
            for a, b, c in channels
        )
        info = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(values[0])}</channel_count>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels>{whole}</desc></info>"
        )
        parts.append(_chunk(2, key + info.encode()))
        parts.append(_chunk(4, key + struct.pack("<dd", stamps[0], offset)))
        samples = [
            struct.pack("<Bd", 8, stamp)
            + (
                b"".join(bytes([1, len(cell.encode())]) + cell.encode() for cell in cells)
                if is_text
                else np.asarray(cells, "<f4").tobytes()
            )
            for stamp, cells in zip(stamps, values, strict=True)
        ]
        for start in range(0, len(samples), 100):
            some = samples[start : start + 100]
            parts.append(_chunk(3, key + bytes([1, len(some)]) + b"".join(some)))
    path.write_bytes(b"".join(parts))
    return path
