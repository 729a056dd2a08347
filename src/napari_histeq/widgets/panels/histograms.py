"""The histograms before and after, with the curve, the thresholds and the target."""

import html
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QCheckBox, QLabel, QVBoxLayout, QWidget

from ...core.pixels.jit import Array
from ...tuning.inspection import Histograms, drawn_target
from ..parts.layout import ACCENT, GRAY, WARNING, side_by_side
from ..parts.plot import Plot

CHANNEL_COLOURS = ("#e5484d", "#30a46c", ACCENT)
_INPUT, _TARGET, _THRESHOLD = GRAY, "#c968d6", "#b8960c"
#: On the linear scale, bars above this many times the 90th percentile are cut off, so
#: that a flat background does not press all others to the floor.
_TALLEST = 3.0


class HistogramPanel(QWidget):
    """All is drawn on a height of 1: counts by the tallest bar, the curve by its range."""

    target_drawn = Signal(tuple)
    #: A dot of the target was taken hold of, or let go.
    held = Signal(bool)

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.plot, self.legend, self.log = Plot(viewer, 72), QLabel(), QCheckBox("log")
        self.plot.setToolTip(
            "How many pixels on view have each value, in the image's units.\n"
            "The curve gives the output for each input, from the bottom to the top of "
            "the range."
        )
        self.log.setToolTip("Scale counts by their logarithm, to see rare values.")
        self.legend.setWordWrap(True)
        self.legend.setMinimumWidth(1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(row := side_by_side(self.legend, self.log))
        row.layout().setStretch(0, 1)
        layout.addWidget(self.plot, 1)

        #: Of each channel, with its name and colour.
        self.channels: Sequence[Histograms] = ()
        self._labels: Sequence[tuple[str, QColor]] = ()
        self._peak, self._linked, self._holding = 1.0, False, False
        self.before, self.after, self.curves = (self._items(3) for _ in range(3))
        self.thresholds, self.target = self._items(2)
        self.handles: list[pg.TargetItem] = []
        self.log.toggled.connect(self._draw)
        viewer.events.theme.connect(self._draw, position="last")
        self._draw()

    @property
    def histograms(self) -> Histograms | None:
        """Those of the first channel."""
        return self.channels[0] if self.channels else None

    def display(
        self,
        channels: Sequence[Histograms],
        labels: Sequence[tuple[str, QColor]],
        linked: bool,
    ) -> None:
        """Draw the histograms of each channel, or of each of some `linked` images."""
        same = list(map(id, channels)) == list(map(id, self.channels))
        if not same or (labels, linked) != (self._labels, self._linked):
            self.channels, self._labels, self._linked = channels, labels, linked
            self._draw()

    def _items(self, count: int) -> list[pg.PlotCurveItem]:
        items = [pg.PlotCurveItem() for _ in range(count)]
        for item in items:
            self.plot.box.addItem(item)
        return items

    def _draw(self, *_: object) -> None:
        shown = self.histograms
        for item in (*self.before, *self.after, *self.curves, self.thresholds, self.target):
            item.clear()
        self.plot.bottom.setStyle(showValues=shown is not None)
        self.plot.top.setVisible(bool(shown and shown.rescaled and len(self.channels) == 1))
        if len(self.channels) > 1:
            self._place_handles(None, np.zeros(2))
            (self._draw_linked if self._linked else self._draw_composite)()
            return
        if shown is None:
            self.legend.setText("")
            self._place_handles(None, np.zeros(2))
            return
        if not any(handle.moving for handle in self.handles):
            self._peak = self._tallest(shown)
        before, after = shown.before, shown.after
        if shown.rescaled:  # the output lies over the input, with a scale of its own
            margin = 0.025 * np.ptp(after.edges)
            self.plot.top.setRange(after.edges[0] - margin, after.edges[-1] + margin)
            after = replace(after, edges=_along(before.edges, after.edges))
        gray = len(before.counts) == 1
        for index, counts in enumerate(before.counts):
            fill = QColor(_INPUT if gray else CHANNEL_COLOURS[index])
            fill.setAlpha(130 if gray else 55)
            self.before[index].setData(
                *_steps(before.edges, self._height(counts)),
                pen=None,
                brush=fill,
                fillLevel=0,
            )
            line = ACCENT if gray else CHANNEL_COLOURS[index]
            heights = self._height(after.counts[index])
            self.after[index].setData(*_steps(after.edges, heights), pen=line)
        for index, curve in enumerate(shown.curves):
            colour = WARNING if gray else self.plot.ink
            pen = colour if len(shown.curves) == 1 else CHANNEL_COLOURS[index]
            self.curves[index].setData(
                _along(before.edges, curve), curve, pen=pen, antialias=True
            )
        if shown.thresholds:
            ends = np.tile([0.0, 1.0], len(shown.thresholds))
            at = np.repeat(shown.thresholds, 2).astype(float)
            pen = pg.mkPen(_THRESHOLD, dash=[3, 3])
            self.thresholds.setData(at, ends, connect="pairs", pen=pen)
        if shown.target is not None:
            heights = self._height(shown.target)
            self.target.setData(
                _along(after.edges, heights), heights, pen=_TARGET, antialias=True
            )
        self._place_handles(shown.handles, after.edges)
        span = min(before.edges[0], after.edges[0]), max(before.edges[-1], after.edges[-1])
        self.plot.box.setRange(xRange=span, yRange=(0, 1), padding=0.025)
        self.legend.setText(self._legend(shown, gray))

    def _draw_composite(self) -> None:
        """Lay each channel over its own range, in percent."""
        for items in (self.before, self.after):
            items += self._items(len(self.channels) - len(items))
        light = QColor(self.plot.ink).lightness() < 128
        for index, (shown, (_, colour)) in enumerate(
            zip(self.channels, self._labels, strict=True)
        ):
            self._peak = self._tallest(shown)
            line = colour.darker(150) if light else colour.lighter(115)
            fill = QColor(line.red(), line.green(), line.blue(), 60)
            for item, bars, style in (
                (
                    self.before[index],
                    shown.before,
                    {"pen": None, "brush": fill, "fillLevel": 0},
                ),
                (self.after[index], shown.after, {"pen": line}),
            ):
                counts = bars.counts.sum(0)
                edges = np.linspace(0, 100, len(counts) + 1)
                item.setData(*_steps(edges, self._height(counts)), **style)
        self.plot.box.setRange(xRange=(0, 100), yRange=(0, 1), padding=0.025)
        self.legend.setText("▇ input ━ output, in % of each channel's range")

    def _draw_linked(self) -> None:
        """Lay the images' inputs over each other, as shares, under their one curve."""
        self.before += self._items(len(self.channels) - len(self.before))
        shares = [
            one.before.counts.sum(0) / max(one.before.counts.sum(), 1)
            for one in self.channels
        ]
        counts = [share / min(s[s > 0].min(initial=1) for s in shares) for share in shares]
        every, edges = np.concatenate(counts), self.channels[0].before.edges
        self._peak = max(float(every.max()), 1) if self.log.isChecked() else tallest(every)
        for item, heights, (_, colour) in zip(
            self.before, counts, self._labels, strict=False
        ):
            fill = QColor(colour.red(), colour.green(), colour.blue(), 70)
            steps = _steps(_along(edges, np.append(heights, 0)), self._height(heights))
            item.setData(*steps, pen=colour, brush=fill, fillLevel=0)
        for item, curve in zip(self.curves, self.channels[0].curves, strict=False):
            item.setData(_along(edges, curve), curve, pen=self.plot.ink, antialias=True)
        self.plot.box.setRange(xRange=(edges[0], edges[-1]), yRange=(0, 1), padding=0.025)
        elide = Qt.TextElideMode.ElideMiddle
        entries = [
            ("▇", colour.name(), self.fontMetrics().elidedText(name, elide, 130))
            for name, colour in self._labels
        ]
        self.legend.setText(_legend([*entries, ("╱", self.plot.ink, "their curve")]))

    def _legend(self, shown: Histograms, gray: bool) -> str:
        drag = "" if shown.handles is None else " (drag the dots)"
        output = "output (upper scale)" if shown.rescaled else "output"
        entries = [
            ("▇", _INPUT, "input", True),
            ("━", ACCENT if gray else self.plot.ink, output, True),
            ("╱", WARNING if gray else self.plot.ink, "curve", shown.curves),
            ("┊", _THRESHOLD, "thresholds", shown.thresholds),
            ("●", _TARGET, f"target{drag}", shown.target is not None),
        ]
        return _legend([entry[:3] for entry in entries if entry[3]])

    def _tallest(self, shown: Histograms) -> float:
        counts = np.append(shown.before.counts, shown.after.counts)
        peak = float(counts.max()) if self.log.isChecked() else tallest(counts)
        return max(peak, 1, *(() if shown.handles is None else 1.3 * shown.handles))

    def _height(self, counts: Array) -> Array:
        if self.log.isChecked():
            return np.asarray(np.log1p(counts) / np.log1p(self._peak))
        return np.minimum(counts / self._peak, 1.02)

    def _place_handles(self, counts: Array | None, edges: Array) -> None:
        if any(handle.moving for handle in self.handles):
            return
        heights = np.zeros(0) if counts is None else self._height(counts)
        while len(self.handles) < len(heights):
            handle = pg.TargetItem(size=9, symbol="o", pen=_TARGET, brush=_TARGET)
            handle.sigPositionChanged.connect(self._dragged)
            handle.sigPositionChangeFinished.connect(self._let_go)
            self.plot.box.addItem(handle)
            self.handles.append(handle)
        self._places = _along(edges, heights)
        for index, handle in enumerate(self.handles):
            handle.setVisible(index < len(heights))
            if index < len(heights):
                with QSignalBlocker(handle):
                    handle.setPos(self._places[index], heights[index])

    def _let_go(self, _: object) -> None:
        self._holding = False
        self.held.emit(False)

    def _dragged(self, handle: pg.TargetItem) -> None:
        if handle.moving and not self._holding:
            self._holding = True
            self.held.emit(True)
        with QSignalBlocker(handle):
            x = self._places[self.handles.index(handle)]
            handle.setPos(x, min(max(handle.pos().y(), 0), 1))
        heights = np.array([dot.pos().y() for dot in self.handles])
        if self.log.isChecked():
            heights = np.expm1(heights * np.log1p(self._peak))
        if heights.any():
            self.target_drawn.emit(drawn_target(heights.tolist()))


def _legend(entries: Sequence[tuple[str, str, str]]) -> str:
    return " ".join(
        f'<nobr><span style="color: {colour}">{sign}</span> {html.escape(name)}</nobr>'
        for sign, colour, name in entries
    )


def tallest(counts: Array) -> float:
    """Return the count at which bars on a linear scale are cut off."""
    usual = np.percentile(counts[counts > 0], 90) if counts.any() else 1
    return max(float(min(counts.max(), _TALLEST * usual)), 1)


def _steps(edges: Array, heights: Array) -> tuple[Array, Array]:
    return np.repeat(edges, 2)[1:-1], np.repeat(heights, 2)


def _along(edges: Array, values: Array) -> Array:
    return np.linspace(edges[0], edges[-1], len(values))
