"""Plots that belong to one method: the frequency scan, QCA's, embed-ICA's and convergence."""

from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.analysis.spectra import spectrogram
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import row
from megviewer.gui.widgets.plots import Plot, decibels
from megviewer.gui.widgets.steady import SteadyView
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import DecompositionModel

_HINT = "The frequency scan, and the plots of QCA, embed-ICA and SOBI, appear here."


class Details(SteadyView):
    title = "Details"

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.switched, s.selected, s.changed, s.scanned)
        self.plots = [Plot(name=f"Detail {number + 1}") for number in range(3)]
        self.plots[0].scene().sigMouseClicked.connect(self._clicked)
        self._row = row(*((plot, 1) for plot in self.plots), margin=2)
        self.set_body(self._row)
        self._scanning = False

    def resizeEvent(self, event: Any) -> None:
        self.run_lengthwise(self._row)

    def _use(self, *axes: tuple[str, str, str]) -> list[Plot]:
        for number, plot in enumerate(self.plots):
            plot.clear()
            plot.setVisible(number < len(axes))
            plot.enableAutoRange()
        for plot, (heading, bottom, left) in zip(self.plots, axes, strict=False):
            plot.heading(heading)
            plot.setAccessibleName(heading)
            plot.name_axes(bottom, left)
        return self.plots[: len(axes)]

    def refresh(self) -> None:
        item, scan = self.session.current, self.session.scan
        curves = item[0].fit.curves if item else {}
        self._scanning = scan is not None
        self.show_hint(None)
        if scan is None and item and "quadratic mean" in curves:
            self._show_qca(*item)
            return
        self.drop("qca")
        if scan is not None:
            heading = "Frequency scan: click a peak to get its components"
            (plot,) = self._use((heading, "bias frequency (Hz)", "score"))
            colours = look.accent, look.faint, look.ghost
            for scores, colour in zip(scan.T[1:], colours, strict=False):
                plot.curve(scan[:, 0], scores, colour, 1.5)
            if item and item[0].setting("bias") == "band":
                plot.addLine(x=item[0].setting("freq"), pen=look.alarm)
        elif item and "singular spectrum" in curves:
            spectrum, change = self._use(
                ("Singular spectrum", "dimension", "dB"),
                ("Converged where it is level", "window (s)", "log change"),
            )
            values, (sizes, errors) = curves["singular spectrum"], curves["window convergence"]
            spectrum.curve(np.arange(len(values)), decibels(values**2), look.accent)
            spectrum.addLine(x=len(item[0]) - 0.5, pen=look.alarm)
            change.curve(sizes / item[0].state.signal.sfreq, np.log10(errors + 1e-12), look.accent)
        elif "convergence" in curves:
            heading, values = "Convergence of the joint diagonalisation", curves["convergence"]
            (plot,) = self._use((heading, "iteration", "% off-diagonal"))
            plot.curve(np.arange(len(values)), 100 * values, look.accent)
        else:
            self.show_hint(_HINT)

    def _show_qca(self, parts: "DecompositionModel", k: int) -> None:
        from megviewer.workspace.decomposition.trials import windows_of
        from megviewer.workspace.measures.erp_image import trial_stack

        def measure(task: Any) -> Any:
            view = trial_stack(parts, k, windows_of(parts, None, None, task), task)
            return view, spectrogram(view.trials, parts.state.signal.sfreq)

        def show(result: Any) -> None:
            view, (centres, freqs, change) = result
            quadratic, linear, image = self._use(
                ("Quadratic component", "s", "mean (SD)"),
                ("Linear component", "s", "power"),
                ("Spectrogram (±6 dB)", "s", "Hz"),
            )
            mean = parts.fit.curves["quadratic mean"][k]
            first = (len(view.times) - len(mean)) // 2
            quadratic.curve(view.times[first : first + len(mean)], mean, look.accent)
            linear.band(view.times, view.mean - view.error, view.mean + view.error, look.faint)
            linear.curve(view.times, view.mean, look.accent)
            times, shown = view.times[0] + centres / parts.state.signal.sfreq, freqs <= 120
            image.picture(change.T[shown], (times[0], times[-1] + 1e-6), (0, freqs[shown][-1]), 6)

        self.compute("qca", (parts, k), measure, show, clear=self._use)

    def _clicked(self, event: Any) -> None:
        scan = self.session.scan
        if self._scanning and scan is not None:
            at = self.plots[0].getViewBox().mapSceneToView(event.scenePos()).x()
            nearest = int(np.abs(scan[:, 0] - at).argmin())
            around = scan[max(nearest - 2, 0) : nearest + 3]
            peak = float(around[around[:, 1].argmax(), 0])
            self.session.picked.emit({"bias": "band", "freq": round(peak, 2)})

    def table(self) -> Table | None:
        if (scan := self.session.scan) is None:
            return None
        return [("frequency (Hz)", "first", "second", "third"), *scan.tolist()]
