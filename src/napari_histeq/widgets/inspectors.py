"""The histograms and metrics of the image in use, and the docks that show them alone."""

from collections.abc import Iterable

from napari import Viewer
from qtpy.QtGui import QColor

from ..tuning.images import OpenChannel, short_names
from ..tuning.model import NO_IMAGE
from ..viewer.session import Session
from .panels.channel_list import colour_of, layer_of
from .panels.histograms import HistogramPanel
from .panels.metrics import MetricsPanel
from .parts.dock import Dock, Panel
from .parts.layout import Note

#: For linked images: Okabe and Ito's colours, which colour-blind readers can tell apart.
_IMAGE_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#0072b2")


class HistogramView(Panel):
    """The plot, in which the target of a method can be redrawn."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self.panel = HistogramPanel(self.session.viewer)
        self.panel.target_drawn.connect(self._on_target)
        self.panel.held.connect(self.model.hold)
        self.add(self.panel, stretch=1)
        dock.watching.append(self.session.findings.histograms)

    def refresh(self) -> None:
        found, linked = self.session.findings.histograms.found, len(self.model.on_view) > 1
        self.panel.display(list(found.values()), _labels(self.session, found), linked)

    def _on_target(self, weights: tuple[float, ...]) -> None:
        cls = self.model.controlled()[0].method_class
        self.edit(self.model.set_parameter, cls, "target", weights)


class MetricsView(Panel):
    """The numbers; a `brief` view begins with the main ones only."""

    def __init__(self, dock: Dock, brief: bool = False) -> None:
        super().__init__(dock)
        self.panel, self.how = MetricsPanel(brief), Note()
        self.how.setStyleSheet("font-size: 11px")
        self.add(self.panel, self.how)
        dock.watching.append(self.session.findings.measures)

    def refresh(self) -> None:
        finding = self.session.findings.measures
        found = list(finding.found.values())
        self.panel.display(found, _labels(self.session, finding.found), finding.stale)
        hows = [one.how for one in found if one.how]
        several = "To compare them, each input is stretched to its output's range."
        self.how.say(several if len(set(hows)) > 1 else "".join(hows[:1]))


def _labels(session: Session, channels: Iterable[OpenChannel]) -> list[tuple[str, QColor]]:
    """Name and colour channels, or the linked images that they belong to."""
    if len(images := session.model.on_view) < 2:
        return [(one.name, colour_of(layer_of(session, one))) for one in channels]
    return [
        (short_names(images)[at], QColor(_IMAGE_COLOURS[at % len(_IMAGE_COLOURS)]))
        for channel in channels
        for at, image in enumerate(images)
        if channel in image.channels
    ]


class _InspectorDock(Dock):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer, "plots")
        self.heading = Note()
        self.page.add(self.heading)

    def refresh(self) -> None:
        model = self.session.model
        method = model.controlled()[0].method_class.name if model.current else ""
        names = ", ".join(image.name for image in model.on_view)
        self.heading.say(f"{names} [{method}]" if names else NO_IMAGE)
        super().refresh()


class HistogramsDock(_InspectorDock):
    """The histograms of the image in use."""

    title = "Histograms"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.histograms = HistogramView(self)
        self.page.add(self.histograms, stretch=1)
        self.set_awake(True)


class MetricsDock(_InspectorDock):
    """The metrics of the image in use."""

    title = "Metrics"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.metrics = MetricsView(self)
        self.page.add(self.metrics)
        self.page.add_stretch()
        self.set_awake(True)
