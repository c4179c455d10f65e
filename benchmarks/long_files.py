"""Long EDF files, made by repeating 50 s of real clinical EEG."""

from pathlib import Path

import numpy as np

from benchmarks.timing import recordings

SOURCE = "clinical/LRDA_sample4.edf"  # blinks, mains and muscle beside rhythmic delta
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # of a signal's fields
_SAMPLES, _STAMP_SAMPLES = 8, 8  # the field of its samples a record; the room for a time stamp


def repeated_edf(path: Path, hours: float, plus: bool = False, mixed: bool = False) -> Path:
    """With `plus` it is EDF+, and with `mixed` its last channel, the ECG, has half the rate."""
    whole = (recordings() / SOURCE).read_bytes()
    size, n_records, n_signals = int(whole[184:192]), int(whole[236:244]), int(whole[252:256])
    starts = 256 + n_signals * np.cumsum([0, *_WIDTHS[:-1]])
    signals = [
        [whole[at + k * n : at + (k + 1) * n] for at, n in zip(starts, _WIDTHS, strict=True)]
        for k in range(n_signals)
    ]
    records = np.frombuffer(whole[size:], "<i2").reshape(n_records, n_signals, -1)
    last = records[:, -1, :: 1 + mixed]
    signals[-1][_SAMPLES] = b"%d" % last.shape[1]
    records = np.hstack([records[:, :-1].reshape(n_records, -1), last])
    if plus:
        ranges = b"-1", b"1", b"-32768", b"32767"
        signals.append([b"EDF Annotations", b"", b"", *ranges, b"", b"%d" % _STAMP_SAMPLES, b""])
    count = round(hours * 3600)  # its records last a second
    with path.open("wb") as file:
        file.write(whole[:184] + b"%-8d" % (256 * len(signals) + 256) + (b"EDF+C" * plus).ljust(44))
        file.write(b"%-8d" % count + whole[244:252] + b"%-4d" % len(signals))
        file.writelines(own[k].ljust(n) for k, n in enumerate(_WIDTHS) for own in signals)
        for k in range(count):
            file.write(records[k % n_records].tobytes())
            file.write((b"+%d\x14\x14" % k).ljust(2 * _STAMP_SAMPLES, b"\0") * plus)
    return path
