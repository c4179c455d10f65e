"""The operation that filters mains out."""

from dataclasses import dataclass
from functools import partial

from megviewer.signals.dsp.isolate_bad_spans import shielded
from megviewer.signals.dsp.notch import PASSED, STOPPED, Notched, check_notch
from megviewer.signals.removal import layers
from megviewer.task import Task
from megviewer.workspace.data.meg_references import with_references
from megviewer.workspace.data.state import Effect, State
from megviewer.workspace.operations.base import Change, Entry, Values
from megviewer.workspace.operations.fields import required
from megviewer.workspace.operations.preparing import around_bad_spans, data_in_words, data_rows
from megviewer.workspace.snapshot import Snapshot


@dataclass(frozen=True)
class Notch(Change):
    call = "notch"
    frequency: float = required("number", "Frequency", "Its harmonics go too.", unit="Hz")

    def measure(self, now: Snapshot, task: Task) -> Values:
        return {"rows": data_rows(now.state)}

    def change(self, state: State, measured: Values) -> State:
        check_notch(self.frequency, state.signal.sfreq)
        rows, bad_samples = with_references(state.recording, measured["rows"]), state.bad_samples
        notched = partial(Notched, frequency=self.frequency)
        signal = layers.changed(
            state.signal, rows, lambda x: shielded(x, notched, bad_samples, as_breaks=True)
        )
        effect = Effect(
            self._in_words(state), rows, state.signal, notch=self.frequency, shielded=bad_samples
        )
        return state.showing(signal, effect)

    def _in_words(self, state: State) -> str:
        return f"Notch {data_in_words(state)} at {self.frequency:g} Hz and its harmonics"

    def sentence(self, entry: Entry) -> str:
        return self._in_words(entry.before.state)

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return (
            f"The data were notch filtered at {self.frequency:g} Hz and its harmonics (zero-phase "
            f"FIR filter, Kaiser window; stopband ±{STOPPED:g} Hz, passband beyond ±{PASSED:g} Hz)"
            f"{around_bad_spans(entry)}."
        )
