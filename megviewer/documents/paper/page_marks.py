"""What lies along a page's time: the axis, lines at each second, events, BAD spans and breaks."""

from collections.abc import Iterable

import numpy as np

from megviewer.display.events import Tag, crowded_out, legible, rarest_first
from megviewer.display.palette import ON_PAPER, event_colours
from megviewer.documents.paper.page_traces import MARGIN, SMALL, Area
from megviewer.documents.paper.sheet import Paper
from megviewer.recording.model.breaks import break_in_words
from megviewer.recording.model.patient import Patient

# In mm.
_LANES, _LANE = 3, 3.2
ABOVE, BELOW = _LANES * _LANE + 1.5, 8.0  # the room for names, and for the axis and a key
_THIN, _SLIT = 0.15, 0.6  # the widths of a line, and of a break
_LONGEST_NAME = 70.0
_CLOSEST_LINES, _CLOSEST_EVENTS = 3.0, 1.5  # closer ones would be a hatching
_BAD_SPAN = "#efd0ce"


class Marks:
    def __init__(self, paper: Paper, area: Area, patient: Patient) -> None:
        """The patient's details are kept out of the names."""
        self._patient = patient
        self._paper, self._area, self._content = paper, area, area.content
        self._state, self._sfreq = area.content.state, area.content.state.signal.sfreq
        left, right = area.content.seconds
        self._seconds_a_mm = (right - left) / area.width
        self._colours = event_colours(area.content.events)

    def _upright(self, xs: Iterable[float], colour: str, dashed: bool = False) -> None:
        ends = [(x, self._area.top, x, self._area.bottom) for x in xs]
        self._paper.strokes(ends, colour, _THIN, dashed)

    def _sides(self, onset: float, duration: float) -> tuple[float, float] | None:
        left, right = self._content.seconds
        if onset >= right or onset < left and onset + duration <= left:
            return None
        a, b = self._area.x(np.array([onset, onset + duration]) * self._sfreq)
        return a, max(b, a + 2 * _THIN)

    def _grid(self) -> None:
        (start, stop), size = self._content.extent, self._state.signal.trial_length
        if not size:
            least = _CLOSEST_LINES * self._seconds_a_mm
            places = self._content.time_scale.grid(*self._content.seconds, least)
            self._upright(self._area.x(np.multiply(places, self._sfreq)), ON_PAPER.rule)
        elif (stop - start) / size < self._area.width / _CLOSEST_EVENTS:
            edges = np.arange(-(-start // size) * size, stop, size)
            self._upright(self._area.x(edges), ON_PAPER.faint, dashed=True)

    def _events(self) -> list[Tag]:
        most = max(self._area.width / _CLOSEST_EVENTS, 20)
        found, left_out = legible(self._content.events, self._content.extent, most)
        note = crowded_out(found, left_out)
        tags = [(self._area.left, note, ON_PAPER.faint)] if left_out else []
        for name, samples in found.items():
            self._upright(self._area.x(samples), self._colours[name])
            tags += [(x, name, self._colours[name]) for x in self._area.x(samples)]
        return tags

    def behind(self) -> list[Tag]:
        """Returns the names of what it drew."""
        paper, area, tags, shaded = self._paper, self._area, [], []
        lengths: dict[str, list[tuple[float, float]]] = {}
        for span in self._state.annotations:
            if (sides := self._sides(span.onset, span.duration)) is None:
                continue
            if span.is_bad:
                shaded.append(sides)
                tags.append((sides[0], span.description, ON_PAPER.alarm))
            elif span.duration * self._sfreq > 1.5:
                colour = self._colours.get(span.description, ON_PAPER.ink)
                lengths.setdefault(colour, []).append(sides)
                if span.onset * self._sfreq < self._content.extent[0] - 0.5:
                    tags.append((area.left, span.description, colour))
        paper.boxes(shaded, area.top, area.bottom, _BAD_SPAN)
        for colour, extents in lengths.items():
            paper.boxes(extents, area.top - 0.9, area.top - 0.4, colour)
        self._grid()
        return tags + self._events()

    def breaks(self) -> list[Tag]:
        """A slit through the traces, which are not to be read across it. Returns their names."""
        area, (start, stop) = self._area, self._content.extent
        breaks = [each for each in self._state.recording.breaks if start < each.sample < stop]
        breaks = breaks[:: int(len(breaks) * _CLOSEST_EVENTS / max(area.width, 30)) + 1]
        xs = [area.x(each.sample - 0.5) for each in breaks]
        slits = [(x - _SLIT / 2, x + _SLIT / 2) for x in xs]
        self._paper.boxes(slits, area.top, area.bottom, ON_PAPER.paper)
        self._upright(np.ravel(slits), ON_PAPER.caution)
        return [
            (x, break_in_words(seconds), ON_PAPER.caution)
            for x, (_, seconds) in zip(xs, breaks, strict=True)
        ]

    def trials(self) -> list[Tag]:
        least = (self._paper.type.width("trial 0000", SMALL) + 2) * self._seconds_a_mm
        found = self._content.time_scale.trials(*self._content.seconds, least)
        return [(self._area.x(at * self._sfreq), f"trial {n}", ON_PAPER.faint) for at, n in found]

    def names(self, *ranks: list[Tag]) -> None:
        """Above the traces. Where there is no room for all, the earlier ranks have it."""
        paper, area = self._paper, self._area
        taken: list[list[tuple[float, float]]] = [[] for _ in range(_LANES)]
        for x, name, colour in (tag for rank in ranks for tag in rarest_first(rank)):
            if all(any(a <= x <= b for a, b in lane) for lane in taken):
                continue
            text = paper.type.elided(self._patient.hidden_in(name), SMALL, _LONGEST_NAME)
            width = paper.type.width(text, SMALL) + 1.2
            # Near the sheet's edge it goes to the left of its line.
            left = x if x + width < paper.width - MARGIN else x - width
            for number, lane in enumerate(taken):
                if all(left > b or left + width < a for a, b in lane):
                    lane.append((left, left + width))
                    y = area.top - 1 - (number + 0.5) * _LANE
                    paper.strokes([(x, y - 1, x, area.top)], colour, _THIN)
                    paper.text(left + 0.6, y, text, SMALL, colour)
                    break

    def axis(self) -> None:
        paper, area, time_scale = self._paper, self._area, self._content.time_scale
        longest = time_scale.text(time_scale.time(self._content.seconds[1]), 2)
        step = time_scale.step(max(paper.type.width(longest, SMALL) + 4, 13) * self._seconds_a_mm)
        found = time_scale.ticks(*self._content.seconds, step)
        ticks = [(area.x(place * self._sfreq), time) for place, time in found]
        y, down = area.bottom, area.bottom + 3
        marks = [(x, y, x, y + 1) for x, _ in ticks]
        paper.strokes([(area.left, y, area.right, y), *marks], ON_PAPER.faint, _THIN)
        paper.text(MARGIN, down, time_scale.title, SMALL, ON_PAPER.faint)
        for x, time in ticks:
            paper.text(x, down, time_scale.text(time), SMALL, ON_PAPER.faint, "center")
