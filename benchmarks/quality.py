"""How well the methods do on simulated data: python -m benchmarks.quality"""

from collections.abc import Iterable

import mne
import numpy as np

import megviewer
from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.signals.dsp.filters import band_pass
from simulations.heads import PATHOLOGIES, Array, SimulatedHead
from simulations.recovery import SYSTEMS, confusion, embedded_matches, pulse_in_meg

PULSES = ((1, 1e-3), (1, 1e-4), (1, 1e-5), (1, 1e-8), (0.005, 1e-8), (0, 1e-8))


def fastica_with_the_answers(head: SimulatedHead) -> float:
    """MNE's FastICA, with the components that follow a planted artefact picked for it."""
    raw = head.raw()
    ica = mne.preprocessing.ICA(40, rng=0, max_iter=200).fit(raw.copy().filter(1, None))
    truths = np.array([head.planted[name][1] for name in head.artefact_names])
    sources = band_pass(ica.get_sources(raw).get_data(), head.sfreq, (1, None))
    basis = np.linalg.qr(band_pass(truths, head.sfreq, (1, None)).T)[0]
    shares = ((sources @ basis) ** 2).sum(axis=1) / (sources**2).sum(axis=1)
    return head.gain_db(ica.apply(raw, exclude=np.flatnonzero(shares > 0.5).tolist()).get_data())


def cleaned(head: SimulatedHead) -> Array:
    work = megviewer.open(head.raw())
    work.clean()
    return work.to_mne().get_data()


def pulses() -> None:
    print("QCA on a pulse in MEG, 100 trials, 3 heads: |r|; and the best possible")
    for sensor_noise, ratio in PULSES:
        found = [pulse_in_meg(ratio, sensor_noise, seed=seed) for seed in (1, 2, 3)]
        ours, bound = (_span(each) for each in np.array(found).T)
        print(f"  sensor noise × {sensor_noise:g}, ratio {ratio:g}: {ours}; {bound}", flush=True)


def _span(values: Iterable[float], form: str = ".2f") -> str:
    values = list(values)
    return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def main() -> None:
    print("Median (range). embed-ICA, |r| for heartbeat, 5 Hz and 10 Hz, 10 seeds:")
    for noise in (0, 0.25, 0.5, 1):
        print(
            f"  noise {noise}:",
            *map(_span, np.array([embedded_matches(s, noise) for s in range(10)]).T),
        )
    pulses()
    ours, theirs, kept = [], [], {system: [] for system in SYSTEMS}
    for seed in range(2000, 2012):
        head = SimulatedHead(seed, "meg", 120, (200, 300, 500)[seed % 3])
        head.add_rhythms()
        head.add_artefacts(by_mne=seed % 4 == 0)
        ours.append(head.gain_db(cleaned(head)))
        theirs.append(fastica_with_the_answers(head))
    print("clean, dB:", _span(ours, ".1f"), "FastICA with the answers:", _span(theirs, ".1f"))
    for seed in range(4000, 4060):
        head, name = SimulatedHead(seed, SYSTEMS[seed % 3], 60, 250), PATHOLOGIES[seed % 4]
        if seed % 5:
            head.add_artefacts()
        head.add_pathology(name)
        kept[head.system].append(head.kept(name, cleaned(head)))
    print("Pathology kept:", {system: _span(values) for system, values in kept.items()})
    counts = confusion(range(5000, 5072))
    columns = [*ARTEFACTS, "brain or other"]
    print("| planted |", " | ".join(columns), "|")
    for planted in dict.fromkeys(name for name, _ in sorted(counts)):
        row = [counts[planted, name] for name in ARTEFACTS]
        row.append(sum(n for (name, _), n in counts.items() if name == planted) - sum(row))
        print(f"| {planted} |", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    main()
