"""A short way to what a reader made of a file."""

import numpy as np

import megviewer


class Opened:
    def __init__(self, path, **options):
        self.work = megviewer.open(path, **options)
        self.recording = self.work._model.state.recording
        self.read_report = self.recording.origin.read_report
        self.said = " ".join(self.work.notices)
        self.types = self.recording.types.tolist()
        self.data = self.recording.source.read(0, self.recording.source.n_samples)

    @property
    def events(self):
        found = self.read_report.trial_events or self.recording.events()
        return {name: samples.tolist() for name, samples in found.items()}

    def holds(self, expected):
        np.testing.assert_allclose(self.data, expected, rtol=1e-6)
        return True


def counts(n_samples, n_channels=3, seed=0):
    """Whole numbers, which every format stores exactly."""
    return np.random.default_rng(seed).integers(1, 200, (n_channels, n_samples)).astype(float)
