"""The three questions that the Compare dock answers, a tab each."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pyqtgraph as pg
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QFormLayout,
    QGridLayout,
    QLabel,
    QVBoxLayout,
    QWidget,
)

from ...core import metrics
from ...core.comparing import comparison
from ...core.methods import METHODS, applicable
from ...core.methods.base import Method
from ...live.gallery import Comparison, GalleryEntry
from ..parts.buttons import Button
from ..parts.controls import Option, Picker
from ..parts.layout import ACCENT, WARNING, side_by_side
from ..parts.plot import Plot
from .method_form import NEEDS_RGB

#: Yields entries, and perhaps the costs over k.
Work = Callable[[Comparison], Iterable[GalleryEntry | list[float]]]
_A_FEW = ("clahe", "he", "stretch", "mwcvmhe", "agcwd")
_COLUMNS = 5
_COST = "cost"


class CompareTab(QWidget):
    """A tab. It says what to try, and may have something to add to the answers."""

    edited = Signal()

    def adapt(self, rgb: bool) -> None:
        """Offer what suits a gray or an RGB image."""

    def work(self) -> Work:
        """Return the work that answers it, to be run on another thread."""
        raise NotImplementedError

    def display(self, entries: Sequence[GalleryEntry], costs: list[float]) -> None:
        """Take note of the results so far."""

    def verdict(self, entries: Sequence[GalleryEntry]) -> str:
        """Sum up the finished results."""
        return "Click a result to tune it." if entries else "Tick the methods to compare."


class Methods(CompareTab):
    """How do these methods look?"""

    def __init__(self) -> None:
        super().__init__()
        grid = QGridLayout(self)
        grid.setContentsMargins(4, 4, 4, 2)
        grid.setSpacing(1)
        self.setStyleSheet(
            "QCheckBox { spacing: 2px } QCheckBox::indicator { width: 13px; height: 13px }"
        )
        self.boxes = {name: QCheckBox(name, checked=name in _A_FEW) for name in METHODS}
        for index, box in enumerate(self.boxes.values()):
            grid.addWidget(box, *divmod(index, _COLUMNS))
            box.toggled.connect(self.edited)
        self.every = Button("All", "Tick every method.", lambda: self.tick(METHODS))
        few = Button("A few", "Tick one of each main kind.", lambda: self.tick(_A_FEW))
        none = Button("None", "Untick all.", lambda: self.tick(()))
        self.shortcuts = side_by_side(self.every, few, none)
        self.shortcuts.setStyleSheet("QPushButton { padding: 1px 8px; min-height: 14px }")

    def tick(self, names: Iterable[str]) -> None:
        """Tick these methods, and no others."""
        with QSignalBlocker(self):
            for name, box in self.boxes.items():
                box.setChecked(name in names)
        self.edited.emit()

    def adapt(self, rgb: bool) -> None:
        for name, box in self.boxes.items():
            about = METHODS[name].about
            box.setEnabled(usable := name in applicable(rgb))
            box.setToolTip(f"{about.title}. {about.use}" if usable else NEEDS_RGB)

    def work(self) -> Work:
        ticked = [n for n, box in self.boxes.items() if box.isChecked() and box.isEnabled()]
        return lambda compared: compared.entries([METHODS[name]() for name in ticked])


class Sweep(CompareTab):
    """What does this parameter do?"""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        swept = [
            Option(f"{name}: {declared.label}", (name, key), declared.help)
            for name, cls in METHODS.items()
            for key, declared in comparison.numeric_parameters(cls()).items()
        ]
        self.parameter = Picker(
            "parameter", swept, ("clahe", "clip_limit"), "What is varied."
        )
        self.plotted = Picker("metric", [], "contrast", "What is plotted against it.")
        self.plot = Plot(viewer, 110, left_axis=True)
        self.note = pg.TextItem(anchor=(0.1, 1.3), color=WARNING)
        self.line, self.points = pg.PlotCurveItem(), pg.ScatterPlotItem(pen=None)
        self.plot.box.addItem(self.line)
        self.plot.box.addItem(self.points)
        self.plot.box.addItem(self.note, ignoreBounds=True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 2)
        layout.setSpacing(2)
        parts = QLabel("Vary"), self.parameter.native, QLabel("Plot"), self.plotted.native
        layout.addWidget(row := side_by_side(*parts))
        row.layout().setStretch(1, 1)
        row.layout().setStretch(3, 1)
        layout.addWidget(self.plot)
        self._rgb = False
        self._results: tuple[Sequence[GalleryEntry], list[float]] = [], []
        self.parameter.changed.connect(self._on_parameter)
        self.plotted.changed.connect(self._draw)

    def adapt(self, rgb: bool) -> None:
        self._rgb = rgb
        known = [(key, metrics.METRICS[key]) for key in metrics.keys(rgb)]
        options = [Option(metric.label, key, metric.reading) for key, metric in known]
        if hasattr(self._method, "rho"):
            options.append(Option("Cost over k", _COST, "Automatic k is its minimum."))
        if self.plotted.value not in [option.value for option in options]:
            self.plotted.value = "contrast"
        self.plotted.offer(options)

    def work(self) -> Work:
        method, key = self._method, self.parameter.value[1]

        def work(compared: Comparison) -> Iterable[GalleryEntry | list[float]]:
            yield from compared.sweep(method, key)
            yield compared.costs(method)

        return work

    def display(self, entries: Sequence[GalleryEntry], costs: list[float]) -> None:
        self._results = entries, costs
        self._draw()

    @property
    def _method(self) -> Method:
        return METHODS[self.parameter.value[0]]()

    def _on_parameter(self) -> None:
        self._results = [], []
        self.adapt(self._rgb)
        if self.parameter.value[1] == "k":
            self.plotted.value = _COST
        self.edited.emit()

    def _draw(self) -> None:
        """Plot at equal steps, labelled with the values, which are far from equal."""
        (entries, costs), key = self._results, self.parameter.value[1]
        least = None
        if self.plotted.value == _COST:
            labels, values = [str(k) for k in range(1, len(costs) + 1)], costs
            least = costs.index(min(costs)) if costs else None
        else:
            trials = [
                entry.trial for entry in entries if entry.trial and entry.trial.measures
            ]
            labels = [f"{getattr(trial.recipe.method, key):g}" for trial in trials]
            values = [trial.measures[self.plotted.value] for trial in trials]
        finite = [
            (at, value) for at, value in enumerate(values) if abs(value) < float("inf")
        ]
        x, y = [at for at, _ in finite], [value for _, value in finite]
        self.line.setData(x, y, pen=ACCENT, antialias=True)
        self.points.setData(
            x,
            y,
            brush=[pg.mkBrush(WARNING if at == least else ACCENT) for at in x],
            size=[11 if at == least else 6 for at in x],
        )
        self.plot.bottom.setTicks([list(enumerate(labels))])
        self.plot.box.autoRange(padding=0.1)
        self.note.setVisible(least is not None)
        if least is not None:
            self.note.setText(f"least at k = {least + 1}")
            self.note.setPos(least, costs[least])


class Suggest(CompareTab):
    """Which method gives the most contrast, and still looks natural?"""

    def __init__(self) -> None:
        super().__init__()
        self.shift = self._limit(2, 100, " % of the range", "How far the mean may move.")
        self.psnr = self._limit(25, 100, " dB", "Lower allows a stronger change.")
        intro = QLabel("Finds the settings with the most local contrast, within:")
        layout = QFormLayout(self)
        layout.setContentsMargins(4, 4, 4, 2)
        layout.addRow(intro)
        layout.addRow("Brightness shift at most", self.shift)
        layout.addRow("PSNR at least", self.psnr)

    def work(self) -> Work:
        shift, psnr = self.shift.value(), self.psnr.value()
        return lambda compared: compared.suggestions(shift, psnr)

    def verdict(self, entries: Sequence[GalleryEntry]) -> str:
        if entries:
            return "The best comes first. Click a result to tune it."
        return "No method adds contrast within these limits. Allow more shift or less PSNR."

    def _limit(self, value: float, most: float, unit: str, tooltip: str) -> Any:
        box = QDoubleSpinBox(decimals=1, maximum=most, suffix=unit, keyboardTracking=False)
        box.setValue(value)
        box.setToolTip(tooltip)
        box.valueChanged.connect(self.edited)
        return box
