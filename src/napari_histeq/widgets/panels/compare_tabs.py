"""The tabs of the Compare dock. Each lists the candidates for the gallery."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QVBoxLayout,
    QWidget,
    QWidgetAction,
)

from ...core import metrics
from ...core.comparing import comparison
from ...core.comparing.suggestion import AIMS, Aim, Suggestions
from ...core.methods import METHODS, applicable, families
from ...core.methods.base import Method
from ...core.recipe import Recipe
from ...live.gallery import Candidate, Channel, GalleryEntry
from ..parts.buttons import Action, Button
from ..parts.controls import Option, Picker
from ..parts.layout import ACCENT, WARNING, side_by_side
from ..parts.plot import Plot
from .method_form import NEEDS_RGB

_A_FEW = ("clahe", "naclahe", "he", "stretch", "mwcvmhe")
_COST = "cost"
_CLICK = "Click a result to tune it."
_AIM_TIPS = {
    "visibility": "The structure stands furthest above the noise, with nothing burnt out.",
    "natural": "The most local contrast while the result stays close to the original.",
}
#: A recipe for each channel, or None to leave that as it is.
Recipes = tuple[Recipe | None, ...]


class CompareTab(QWidget):
    """A tab. It says what to try, and may have something to add to the results."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows = QVBoxLayout(self)
        self.rows.setContentsMargins(4, 4, 4, 2)
        self.rows.setSpacing(2)

    @property
    def costs_of(self) -> Method | None:
        """The method whose costs over k it would plot."""
        return None

    def adapt(self, layers: Sequence[Image]) -> None:
        """Turn to the channels of another image, or to none."""

    def candidates(self, channels: Sequence[Channel]) -> list[Candidate]:
        """List what the gallery is to show beside the original."""
        raise NotImplementedError

    def display(self, entries: Sequence[GalleryEntry]) -> None:
        """Take note of the results so far."""

    def verdict(self, entries: Sequence[GalleryEntry]) -> str:
        """Sum up the finished results."""
        return _CLICK


class Methods(CompareTab):
    """How do these methods look?"""

    def __init__(self) -> None:
        super().__init__()
        self.boxes = {
            name: QCheckBox(f"{cls.about.title} ({name})", checked=name in _A_FEW)
            for name, cls in METHODS.items()
        }
        for box in self.boxes.values():
            box.toggled.connect(self.edited)
        self.choose = QPushButton("Choose methods", toolTip="Tick the methods to compare.")
        # In a widget of their own, the boxes leave the menu open while they are ticked.
        menu = QMenu(self.choose)
        (action := QWidgetAction(menu)).setDefaultWidget(self._by_family())
        menu.addAction(action)
        self.choose.setMenu(menu)
        self.every = Button("All", "Tick every method.", lambda: self.tick(METHODS))
        few = Button("A few", "Tick one of each main kind.", lambda: self.tick(_A_FEW))
        none = Button("None", "Untick all.", lambda: self.tick(()))
        self.rows.addWidget(row := side_by_side(self.choose, self.every, few, none))
        row.layout().setStretch(0, 1)

    def tick(self, names: Iterable[str]) -> None:
        """Tick these methods, and no others."""
        with QSignalBlocker(self):
            for name, box in self.boxes.items():
                box.setChecked(name in names)
        self.edited.emit()

    def adapt(self, layers: Sequence[Image]) -> None:
        for name, box in self.boxes.items():
            box.setEnabled(usable := name in applicable(_rgb(layers)))
            box.setToolTip(METHODS[name].about.use if usable else NEEDS_RGB)

    def candidates(self, channels: Sequence[Channel]) -> list[Candidate]:
        ticked = [n for n, box in self.boxes.items() if box.isChecked() and box.isEnabled()]
        return [Candidate.of_methods([METHODS[name]()], channels) for name in ticked]

    def verdict(self, entries: Sequence[GalleryEntry]) -> str:
        return _CLICK if entries else "Choose the methods to compare."

    def _by_family(self) -> QWidget:
        page, placed = QWidget(), 0
        columns, halves = QHBoxLayout(page), (QVBoxLayout(), QVBoxLayout())
        for family, members in families().items():
            half = halves[2 * placed >= len(METHODS)]
            half.addWidget(QLabel(family, styleSheet=f"color: {ACCENT}; font-weight: bold"))
            for cls in members:
                half.addWidget(self.boxes[cls.name])
            placed += len(members)
        for half in halves:
            half.setSpacing(2)
            half.addStretch(1)
            columns.addLayout(half)
        return page


class Sweep(CompareTab):
    """What does this parameter do?"""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        swept = [
            Option(f"{name}: {declared.label}", (name, key), declared.help)
            for name, cls in METHODS.items()
            for key, declared in comparison.numeric_parameters(cls()).items()
        ]
        self.parameter = Picker(
            "parameter", swept, ("clahe", "clip_limit"), "What is varied."
        )
        self.plotted = Picker("metric", [], "visibility", "What is plotted against it.")
        self.plot = Plot(viewer, 96, left_axis=True)
        self.note = pg.TextItem(anchor=(0.1, 1.3), color=WARNING)
        self.line, self.points = pg.PlotCurveItem(), pg.ScatterPlotItem(pen=None)
        self.plot.box.addItem(self.line)
        self.plot.box.addItem(self.points)
        self.plot.box.addItem(self.note, ignoreBounds=True)
        parts = QLabel("Vary"), self.parameter.native, QLabel("Plot"), self.plotted.native
        self.rows.addWidget(row := side_by_side(*parts))
        row.layout().setStretch(1, 1)
        row.layout().setStretch(3, 1)
        self.rows.addWidget(self.plot)
        self._rgb = False
        self._entries: Sequence[GalleryEntry] = []
        self.costs: list[float] = []
        self.parameter.changed.connect(self._on_parameter)
        self.plotted.changed.connect(self._draw)

    @property
    def costs_of(self) -> Method | None:
        return self._method if hasattr(self._method, "rho") else None

    def adapt(self, layers: Sequence[Image]) -> None:
        self._rgb = _rgb(layers)
        self._offer_measures()

    def _offer_measures(self) -> None:
        known = [(key, metrics.METRICS[key]) for key in metrics.keys(self._rgb)]
        options = [Option(metric.label, key, metric.reading) for key, metric in known]
        if self.costs_of:
            options.append(Option("Cost over k", _COST, "Automatic k is its minimum."))
        if self.plotted.value not in [option.value for option in options]:
            self.plotted.value = "visibility"
        self.plotted.offer(options)

    def candidates(self, channels: Sequence[Channel]) -> list[Candidate]:
        """List a candidate for each value. Its label names the default value too."""
        name, key = self.parameter.value
        return [
            replace(
                Candidate.of_methods([one], channels),
                label=f"{name} {key}={getattr(one, key):g}",
            )
            for one in comparison.sweep(self._method, key)
        ]

    def display(self, entries: Sequence[GalleryEntry]) -> None:
        self._entries = entries
        self._draw()

    @property
    def _method(self) -> Method:
        return METHODS[self.parameter.value[0]]()

    def _on_parameter(self) -> None:
        self._entries, self.costs = [], []
        self._offer_measures()
        if self.parameter.value[1] == "k":
            self.plotted.value = _COST
        self.edited.emit()

    def _draw(self) -> None:
        """Plot at equal steps, labelled with the values, which are far from equal."""
        costs, least = self.costs, None
        if self.plotted.value == _COST:
            labels, values = [str(k) for k in range(1, len(costs) + 1)], costs
            least = costs.index(min(costs)) if costs else None
        else:
            measured = [entry for entry in self._entries if entry.measures]
            labels = [entry.candidate.label.rpartition("=")[2] for entry in measured]
            values = [entry.measures.get(self.plotted.value, np.nan) for entry in measured]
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
    """Which method and settings serve this image best?"""

    def __init__(self) -> None:
        super().__init__()
        aims = [Option(title, name, _AIM_TIPS[name]) for name, title in AIMS.items()]
        self.aim = Picker("aim", aims, "visibility", "What the search looks for.")
        tooltip = "How far the mean brightness may move, as a share of the range."
        self.shift = self._limit(Aim.max_shift, " %", tooltip)
        self.psnr = self._limit(Aim.min_psnr, " dB", "Lower allows a stronger change.")
        self._limits = side_by_side(
            QLabel("Brightness shift ≤"), self.shift, QLabel("PSNR ≥"), self.psnr
        )
        self.rows.addWidget(row := side_by_side(QLabel("Aim"), self.aim.native))
        row.layout().setStretch(1, 1)
        self.rows.addWidget(self._limits)
        self._limits.hide()
        self._set_by_user = False
        #: What the latest search was for, what it has found, and why it has stopped.
        self._sought: object = None
        self._found: Suggestions | None = None
        self._finished, self._error = False, ""
        self.aim.changed.connect(self._on_aim)

    @property
    def aim_chosen(self) -> Aim:
        """The aim with its limits."""
        return Aim(self.aim.value, self.shift.value(), self.psnr.value())

    def adapt(self, layers: Sequence[Image]) -> None:
        self._sought = self._found = None
        if not self._set_by_user:
            photograph = _rgb(layers) and layers[0].dtype == np.uint8
            self.aim.value = "natural" if photograph else "visibility"
            self._set_by_user = False

    def has_finished(self, channels: Sequence[Channel]) -> bool:
        """Tell whether the picks are those of a whole search of these channels."""
        return self._finished and self._sought == (channels, self.aim_chosen)

    def begin(self, channels: Sequence[Channel]) -> None:
        """Forget the picks, for a new search."""
        self._sought, self._found = (channels, self.aim_chosen), None
        self._finished, self._error = False, ""

    def receive(self, found: Suggestions | None) -> None:
        """Take the picks so far. None ends the search."""
        self._found, self._finished = found or self._found, found is None

    def fail(self, reason: str) -> None:
        """Take note of why the search has stopped."""
        self._error = reason

    def candidates(self, channels: Sequence[Channel]) -> list[Candidate]:
        picks = self._found.picks if self._found else []
        return [Candidate.of_methods(pick, channels) for pick in picks]

    def verdict(self, entries: Sequence[GalleryEntry]) -> str:
        if self._error or not (self._finished and self._found):
            return self._error or "These are the best so far." * bool(entries)
        if said := self._found.verdict(self.aim_chosen):
            return said + " Allow more shift or less PSNR." * bool(
                self.aim.value == "natural"
            )
        return f"The best comes first. {_CLICK}"

    def _on_aim(self) -> None:
        self._set_by_user = True
        self._limits.setVisible(self.aim.value == "natural")
        self.rows.activate()
        self.edited.emit()

    def _limit(self, value: float, unit: str, tooltip: str) -> QDoubleSpinBox:
        box = QDoubleSpinBox(decimals=1, maximum=100, suffix=unit, keyboardTracking=False)
        box.setValue(value)
        box.setToolTip(tooltip)
        box.valueChanged.connect(self.edited)
        return box


class Pinned(CompareTab):
    """How do my own settings compare?"""

    def __init__(self, pin_tuned: Action) -> None:
        super().__init__()
        tooltip = "Pin the settings of this image's topmost result, live or kept."
        self.add = Button("Pin the Workbench's result", tooltip, pin_tuned)
        self.clear = Button("Unpin all", "Empty this list.", self._clear)
        self.rows.addWidget(row := side_by_side(self.add, self.clear))
        row.layout().setStretch(0, 1)
        #: The pins of the image on hand. Each image keeps a list, under its first layer.
        self.recipes: list[Recipes] = []
        self._lists: WeakKeyDictionary[Image, list[Recipes]] = WeakKeyDictionary()

    def adapt(self, layers: Sequence[Image]) -> None:
        self.recipes = self._lists.setdefault(layers[0], []) if layers else []
        self.recipes[:] = [pin for pin in self.recipes if len(pin) == len(layers)]

    def toggle(self, recipes: Recipes) -> None:
        """Pin these, or unpin them."""
        (self.recipes.remove if recipes in self.recipes else self.recipes.append)(recipes)

    def candidates(self, channels: Sequence[Channel]) -> list[Candidate]:
        return [Candidate.of(recipes, channels) for recipes in self.recipes]

    def verdict(self, entries: Sequence[GalleryEntry]) -> str:
        if entries:
            return _CLICK
        return "Nothing is pinned. Press Pin on any tile, or pin what you have tuned."

    def _clear(self) -> None:
        self.recipes.clear()
        self.edited.emit()


def _rgb(layers: Sequence[Image]) -> bool:
    return bool(layers and layers[0].rgb)
