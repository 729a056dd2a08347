"""Histograms and metrics of an enhanced layer, and the two docks that show them alone."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QWidget

from ..core.running.on_demand import Enhancement, View
from ..live import inspection
from ..live.runner import Job
from .panels.histograms import HistogramPanel
from .panels.metrics import MetricsPanel
from .parts.background import Background
from .parts.dock import Dock
from .parts.layout import Note
from .parts.pause import Pause
from .viewer import geometry, origins
from .viewer.origins import ORIGINS, Origin


class Inspector(QObject):
    """Keeps a panel in step with a layer, on a thread of its own and a moment behind.

    The pause leaves the cores to the image while a slider moves.
    """

    def __init__(
        self,
        viewer: Any,
        panel: QWidget,
        look: Callable[[Enhancement, View], Any],
        pause_ms: int,
        stale: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(panel)
        self._viewer, self.panel, self._look, self._stale = viewer, panel, look, stale
        self.background = Background(panel)
        self._pause = Pause(self, pause_ms, self._submit)
        self.layer: Any = None
        self._wanted: tuple[Enhancement, View] | None = None
        for name in geometry.VIEW_EVENTS:
            viewer.dims.events.emitters[name].connect(self._on_change)

    @property
    def origin(self) -> Origin | None:
        """What the followed layer shows."""
        return None if self.layer is None else ORIGINS[self.layer]

    def follow(self, layer: Any) -> None:
        """Turn to an enhanced layer, or to none."""
        if layer == self.layer:
            return
        if self.origin:
            self.origin.changed.disconnect(self._on_change)
        self.layer, self._wanted = layer, None
        self._pause.stop()
        self.background.runner.cancel()
        self.panel.display(None)
        if self.origin:
            self.origin.changed.connect(self._on_change)
            self._on_change()

    def pass_target(self, weights: tuple[float, ...]) -> None:
        """Hand a drawn target to the widget that tunes the layer."""
        if self.origin:
            self.origin.target_drawn.emit(weights)

    def _on_change(self, *_: object) -> None:
        if not (origin := self.origin):
            return
        enhancement = origin.enhancement
        view = geometry.views(self.layer, self._viewer.dims)[0]
        if (enhancement, view) == self._wanted:
            return
        if self._stale:
            self._stale()
            self.background.runner.cancel()
        # A live layer's widget does the heavy work, where it can be seen and cancelled.
        waits = origin.live and enhancement.ready(view) is None
        self._wanted = None if waits else (enhancement, view)
        if self._stale or not self._pause.isActive():
            self._pause.start()

    def _submit(self) -> None:
        if wanted := self._wanted:
            look = self._look
            job = Job(lambda: [look(*wanted)], self.panel.display, self._fail)
            self.background.submit(job)

    def _fail(self, _: str) -> None:
        self.panel.display(None)


def histogram_inspector(viewer: Any) -> Inspector:
    """Make a histogram panel, in which the target of a live layer can be redrawn."""
    inspector = Inspector(viewer, HistogramPanel(viewer), inspection.histograms, 40)
    inspector.panel.target_drawn.connect(inspector.pass_target)
    return inspector


def metrics_inspector(viewer: Any) -> Inspector:
    """Make a metrics panel."""
    panel = MetricsPanel()
    return Inspector(viewer, panel, inspection.measures, 150, panel.mark_stale)


class _InspectorDock(Dock):
    """Follows the selected enhanced layer, or else the result of the selected source."""

    def __init__(self, viewer: Any, make: Callable[[Any], Inspector]) -> None:
        super().__init__(viewer, tall=False)
        self.title, self.inspector = Note(), make(viewer)
        self.page.add(self.title, self.inspector.panel)
        viewer.layers.selection.events.changed.connect(self.reset_choices)
        for name in ("inserted", "removed", "renamed"):
            viewer.layers.events.emitters[name].connect(self.reset_choices)
        self.reset_choices()

    def reset_choices(self, *_: object) -> None:
        enhanced = [own for own in origins.selected(self.viewer) if own in ORIGINS]
        selection = list(self.viewer.layers.selection)

        def rank(layer: Any) -> tuple[bool, ...]:
            near, live = ORIGINS[layer].source() in selection, ORIGINS[layer].live
            return layer in selection, near, live, layer == self.inspector.layer

        layer = max(enhanced, key=rank, default=None) if self.awake else None
        self.inspector.follow(layer)
        hint = "Enhance an image in the Workbench, or select an enhanced layer."
        self.title.say(hint if layer is None else layer.name)

    wake = sleep = reset_choices


class HistogramsDock(_InspectorDock):
    """The histograms of the selected enhanced layer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, histogram_inspector)


class MetricsDock(_InspectorDock):
    """The metrics of the selected enhanced layer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, metrics_inspector)
        self.page.add_stretch()
