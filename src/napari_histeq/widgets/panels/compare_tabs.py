"""The tabs of the Compare dock. Each says what the gallery is to hold."""

from collections.abc import Iterable
from functools import partial
from operator import itemgetter

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSignalBlocker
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
from ...core.comparing.suggestion import AIMS
from ...core.methods import METHODS, applicable, common, families
from ...tuning import candidates
from ..parts.buttons import Button
from ..parts.dock import Dock, Panel
from ..parts.layout import ACCENT, WARNING, side_by_side
from ..parts.pickers import Option, Picker
from ..parts.plot import Plot
from .method_form import NEEDS_RGB

_COST = "cost"
_AIM_TIPS = {
    "visibility": "The structure stands furthest above the noise, with nothing burnt out.",
    "natural": "The most local contrast while the result stays close to the original.",
}


class CompareTab(Panel):
    """A tab. Its class's name and docstring are its title and its tooltip."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self.margins, self.choices = (4, 4, 4, 2), self.model.compare

    @property
    def rgb(self) -> bool:
        """Whether the image in use is RGB."""
        return bool(self.model.current and self.model.current.channels[0].rgb)


class Methods(CompareTab):
    """How do these methods look?"""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self.boxes = {
            name: QCheckBox(f"{cls.about.title} ({name})") for name, cls in METHODS.items()
        }
        for box in self.boxes.values():
            box.toggled.connect(self._on_tick)
        self.choose = QPushButton("Choose methods", toolTip="Tick the methods to compare.")
        # In a widget of their own, the boxes leave the menu open while they are ticked.
        menu = QMenu(self.choose)
        (action := QWidgetAction(menu)).setDefaultWidget(self._by_family())
        menu.addAction(action)
        self.choose.setMenu(menu)
        usual = partial(self.tick, [cls.name for cls in common()])
        self.every = Button("All", "Tick every method.", partial(self.tick, METHODS))
        few = Button("Common", "Tick the common methods.", usual)
        none = Button("None", "Untick all.", partial(self.tick, ()))
        self.add(row := side_by_side(self.choose, self.every, few, none))
        row.layout().setStretch(0, 1)

    def tick(self, names: Iterable[str]) -> None:
        """Tick these methods, and no others."""
        self.choices.methods = frozenset(names)

    def refresh(self) -> None:
        usable = applicable(self.rgb)
        for name, box in self.boxes.items():
            with QSignalBlocker(box):
                box.setChecked(name in self.choices.methods)
            box.setEnabled(name in usable)
            box.setToolTip(METHODS[name].about.use if name in usable else NEEDS_RGB)

    def _on_tick(self) -> None:
        self.tick(name for name, box in self.boxes.items() if box.isChecked())

    def _by_family(self) -> QWidget:
        page, placed = QWidget(), 0
        columns, thirds = QHBoxLayout(page), [QVBoxLayout() for _ in range(3)]
        groups = {"Common": common()}
        groups |= {k: [m for m in v if m not in common()] for k, v in families().items()}
        for family, members in filter(itemgetter(1), groups.items()):
            third = thirds[min(3 * placed // (len(METHODS) - 2), 2)]
            third.addWidget(
                QLabel(family, styleSheet=f"color: {ACCENT}; font-weight: bold")
            )
            for cls in members:
                third.addWidget(self.boxes[cls.name])
            placed += len(members)
        for third in thirds:
            third.setSpacing(2)
            third.addStretch(1)
            columns.addLayout(third)
        return page


class Sweep(CompareTab):
    """What does this parameter do?"""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        swept = [
            Option(f"{name}: {declared.label}", (name, key), declared.help)
            for name, cls in METHODS.items()
            for key, declared in comparison.numeric_parameters(cls()).items()
        ]
        self.parameter = self.sends(
            Picker("parameter", swept, None, "What is varied."), self._vary
        )
        self.plotted = Picker("metric", [], None, "What is plotted against it.")
        self.sends(self.plotted, partial(setattr, self.choices, "plotted"))
        self.plot = Plot(self.session.viewer, 96, left_axis=True)
        self.note = pg.TextItem(anchor=(0.1, 1.3), color=WARNING)
        self.line, self.points = pg.PlotCurveItem(), pg.ScatterPlotItem(pen=None)
        self.plot.box.addItem(self.line)
        self.plot.box.addItem(self.points)
        self.plot.box.addItem(self.note, ignoreBounds=True)
        parts = QLabel("Vary"), self.parameter.native, QLabel("Plot"), self.plotted.native
        self.add(row := side_by_side(*parts), self.plot)
        row.layout().setStretch(1, 3)
        row.layout().setStretch(3, 2)

    def refresh(self) -> None:
        known = [(key, metrics.METRICS[key]) for key in metrics.keys(self.rgb)]
        options = [Option(metric.label, key, metric.reading) for key, metric in known]
        if candidates.costs_of(self.choices):
            options.append(Option("Cost over k", _COST, "Automatic k is its minimum."))
        offered = self.choices.plotted in [option.value for option in options]
        self.plotted.offer(options, self.choices.plotted if offered else "visibility")
        self.parameter.display(self.choices.swept)
        if self.choices.tab == "sweep":
            self._draw()

    def _vary(self, swept: tuple[str, str]) -> None:
        self.choices.swept = swept
        if swept[1] == "k":
            self.choices.plotted = _COST

    def _draw(self) -> None:
        """Plot at equal steps, labelled with the values, which are far from equal."""
        costs, least = self.session.comparing.costs, None
        if self.plotted.value == _COST:
            labels, values = [str(k) for k in range(1, len(costs) + 1)], costs
            least = costs.index(min(costs)) if costs else None
        else:
            measured = [entry for entry in self.session.comparing.entries if entry.measures]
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

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        aims = [Option(title, name, _AIM_TIPS[name]) for name, title in AIMS.items()]
        self.aim = Picker("aim", aims, "visibility", "What the search looks for.")
        self.sends(self.aim, partial(setattr, self.choices, "aim"))
        tooltip = "How far the mean brightness may move, as a share of the range."
        self.shift = self._limit(" %", tooltip)
        self.psnr = self._limit(" dB", "Lower allows a stronger change.")
        self._limits = side_by_side(
            QLabel("Brightness shift ≤"), self.shift, QLabel("PSNR ≥"), self.psnr
        )
        self.add(row := side_by_side(QLabel("Aim"), self.aim.native), self._limits)
        row.layout().setStretch(1, 1)

    def refresh(self) -> None:
        aim = candidates.aim_for(self.choices, self.model.current)
        self.aim.display(aim.name)
        self._limits.setHidden(aim.name != "natural")
        for box, value in ((self.shift, aim.max_shift), (self.psnr, aim.min_psnr)):
            if box.value() != value:
                with QSignalBlocker(box):
                    box.setValue(value)

    def _limit(self, unit: str, tooltip: str) -> QDoubleSpinBox:
        box = QDoubleSpinBox(decimals=1, maximum=100, suffix=unit, keyboardTracking=False)
        box.setToolTip(tooltip)
        box.valueChanged.connect(self._on_limit)
        return box

    def _on_limit(self) -> None:
        self.choices.max_shift, self.choices.min_psnr = (
            self.shift.value(),
            self.psnr.value(),
        )


class Pinned(CompareTab):
    """How do my own settings compare?"""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        pin = partial(self.edit, self.session.comparing.pin_tuned)
        self.pin = Button("Pin the result on the canvas", "Put its settings aside.", pin)
        self.unpin = Button(
            "Unpin all", "Empty this list.", partial(self.edit, self._unpin)
        )
        self.add(row := side_by_side(self.pin, self.unpin))
        row.layout().setStretch(0, 1)

    def _unpin(self) -> None:
        for recipes in list(self.model.in_use().pins):
            self.session.comparing.toggle_pin(recipes)
