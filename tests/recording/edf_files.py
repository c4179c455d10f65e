"""EDF and BDF files of simulated data, written byte by byte so that they can be wrong."""

import numpy as np

RATE = 200


def rhythm(n_samples, rate=RATE):
    return 20 * np.sin(2 * np.pi * 10 * np.arange(n_samples) / rate)


def write_edf(path, signals, units=None, times=None, notes=(), kind="D", limit=4000):
    """`signals` maps labels to samples; records last 1 s and start at `times`."""
    wide = path.suffix == ".bdf"
    top, width, family = (2**23 - 1, 3, "BDF") if wide else (2**15 - 1, 2, "EDF")
    count = len(next(iter(signals.values()))) // RATE
    times = range(count) if times is None else times
    lists = [f"+{time}\x14\x14\0".encode() for time in times]
    for onset, duration, text in notes:
        lists[0] += f"+{onset}\x15{duration}\x14{text}\x14\0".encode()
    room = max(map(len, lists)) // width + 1
    heads = [
        (name, "", (units or {}).get(name, b"uV"), -end, end, -top, top, "", len(x) // count, "")
        for name, x in signals.items()
        for end in [top if name == "Status" else limit]
    ]
    heads.append((f"{family} Annotations", "", "", -1, 1, -top - 1, top, "", room, ""))
    fields = [("X X X X", 80), ("Startdate 01-JAN-2020 X X X", 80), ("01.01.2010.00.00", 16)]
    fields += [(256 * len(heads) + 256, 8), (f"{family}+{kind}", 44), (count, 8), (1, 8)]
    fields += [(len(heads), 4)]
    fields += [(h[k], w) for k, w in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for h in heads]
    out = b"\xffBIOSEMI" if wide else b"0       "
    out += b"".join((v if isinstance(v, bytes) else str(v).encode()).ljust(w) for v, w in fields)
    for record in range(count):
        for head, x in zip(heads, signals.values(), strict=False):
            levels = np.round(x.reshape(count, -1)[record] * top / head[4]).astype("<i4")
            out += levels.view(np.uint8).reshape(-1, 4)[:, :width].tobytes()
        out += lists[record].ljust(room * width, b"\0")
    path.write_bytes(out)
    return path


def three(n_samples, spikes=()):
    signals = {name: rhythm(n_samples) for name in ("Fz", "Cz", "Pz")}
    signals["Fz"][list(spikes)] += 150
    return signals


def with_gap(path):
    tones = [(time, 0, "tone") for time in (2, 11.5, 14)]
    return write_edf(path, three(2400, [400, 1500, 2000]), None, [*range(6), *range(10, 16)], tones)


def encoded_twice(path):
    return write_edf(path, three(1200, [400]), dict.fromkeys(three(1), "ÂµV".encode()))


def with_counter(path):
    signals = {**three(1200, [400]), "Pz": rhythm(1200) * 0.5, "COUNTER": np.arange(1200.0) % 128}
    return write_edf(path, signals)


MISREAD = {"gap": with_gap, "unit": encoded_twice, "headset": with_counter}
