"""What can be done with a stack as a whole: project it, or correct its bleaching."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QLabel, QSpinBox

from ...pictures.projection import depth_axis
from ...tuning.inspection import percent
from ...tuning.recipes import Frame
from ...viewer import deriving
from ..parts.buttons import Button
from ..parts.dock import Dock, Panel
from ..parts.layout import ACCENT, GRAY, Note, side_by_side
from ..parts.plot import Plot


class StackForm(Panel):
    """Each row is there only for an image that it applies to."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        project = partial(self.edit, deriving.project, self.session)
        self.maximum, self.mean = (
            Button(
                text,
                f"Open the {text.lower()} over Z as an image of its own.",
                partial(project, how),
            )
            for text, how in (("Maximum", "max"), ("Mean", "mean"))
        )
        self._projecting = self.add_row(
            "Project over Z", side_by_side(self.maximum, self.mean)
        )
        tooltip = (
            "Match every frame's histogram to that of one frame, in all channels. This "
            "hides real changes of brightness too."
        )
        self.correct = Button(
            "Correct bleaching", tooltip, partial(self.edit, self._correct)
        )
        self.frame = QSpinBox(
            keyboardTracking=False, toolTip="The frame that all are matched to."
        )
        self.frame.valueChanged.connect(self._on_frame)
        self._bleaching = side_by_side(self.correct, QLabel("to frame"), self.frame)
        self.note, self.plot = Note(), Plot(self.session.viewer, 64, left_axis=True)
        self.plot.setMaximumHeight(72)
        self.plot.setToolTip("The mean of each frame: gray before, and blue after.")
        self.lines = {name: pg.PlotCurveItem() for name in ("before", "after")}
        for line in self.lines.values():
            self.plot.box.addItem(line)
        self.add(self._bleaching, self.note, self.plot)
        self._drawn: object = None

    def refresh(self) -> None:
        image = self.model.current if len(self.model.on_view) == 1 else None
        layout = image.layout if image else None
        self._projecting.set_shown(
            bool(layout and depth_axis(layout.letters, layout.shape) is not None)
        )
        courses, reference = self.session.findings.courses.found, self._reference()
        left = courses["before"].left if "before" in courses else None
        axis = layout.time_axis if layout else None
        noticed = axis is not None and (left is not None or reference is not None)
        self._bleaching.setHidden(
            not (noticed or (layout and axis is not None and "T" in layout.letters))
        )
        self.plot.setHidden(not (noticed and courses))
        if layout and axis is not None:
            with QSignalBlocker(self.frame):
                self.frame.setMaximum(layout.shape[axis] - 1)
                if reference:
                    self.frame.setValue(dict(reference.at).get(axis, 0))
        if noticed and reference:
            link = "Enhance it", partial(self.edit, self.session.chain)
            self.note.say("The mean: gray before, blue after.", link=link)
        elif noticed and left is not None:
            self.note.warn(
                f"This series fades to {percent(left)} of its first frame's signal."
            )
        else:
            self.note.say("")
        if noticed and (drawn := list(map(id, courses.values()))) != self._drawn:
            self._drawn = drawn
            for (name, line), colour in zip(
                self.lines.items(), (GRAY, ACCENT), strict=True
            ):
                course = courses.get(name)
                points: Any = (
                    (course.frames, np.nan_to_num(course.means)) if course else ([], [])
                )
                line.setData(*points, pen=pg.mkPen(colour, width=2), antialias=True)
            self.plot.box.autoRange(padding=0.1)

    def _reference(self) -> Frame | None:
        reference = (
            self.model.controlled()[0].options.reference if self.model.current else None
        )
        return reference if isinstance(reference, Frame) else None

    def _correct(self) -> None:
        self.model.correct_bleaching(self.frame.value())

    def _on_frame(self) -> None:
        if self._reference():
            self.edit(self._correct)
