"""Histograms and metrics of an enhanced layer, and the two docks that show them alone."""

from collections.abc import Callable

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QWidget

from ..core.running.on_demand import Enhancement, View
from ..live import inspection
from ..live.runner import Job
from .panels.channels_form import colour_of, short_names
from .panels.histograms import HistogramPanel
from .panels.metrics import MetricsPanel
from .parts.background import Background
from .parts.dock import Dock
from .parts.layout import Note
from .parts.pause import Pause
from .viewer import geometry, origins
from .viewer.composites import siblings
from .viewer.origins import ORIGINS
from .viewer.watched import Links

#: What a panel describes of one layer.
Subject = tuple[Enhancement, View]


class Inspector(QObject):
    """Keeps a panel in step with some layers, on a thread of its own and a moment behind.

    The pause leaves the cores to the image while a slider moves.
    """

    def __init__(
        self,
        viewer: Viewer,
        panel: QWidget,
        look: Callable[[Enhancement, View], object],
        pause_ms: int,
        stale: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(panel)
        self._viewer, self.panel, self._look, self._stale = viewer, panel, look, stale
        self.background = Background(panel)
        self._pause, self._links = Pause(self, pause_ms, self._submit), Links()
        self.layers: list[Image] = []
        self._wanted: list[Subject] | None = None
        #: What was found last, so that a change to one channel looks at that one alone.
        self._found: list[tuple[Subject, object]] = []
        for name in geometry.VIEW_EVENTS:
            viewer.dims.events.emitters[name].connect(self._on_change)

    def follow(self, layers: list[Image]) -> None:
        """Turn to the enhanced layers of one image, or to none."""
        if layers == self.layers:
            return
        for layer in self.layers:
            ORIGINS[layer].changed.disconnect(self._on_change)
        self._links.cut()
        self.layers, self._wanted = layers, None
        self._pause.stop()
        self.background.cancel()
        self._show([])
        for layer in layers:
            ORIGINS[layer].changed.connect(self._on_change)
            self._links.add(layer, ("colormap", "name"), self._redraw)
        self._on_change()

    def pass_target(self, weights: tuple[float, ...]) -> None:
        """Hand a drawn target to the widget that tunes the layers."""
        for layer in self.layers[:1]:
            ORIGINS[layer].target_drawn.emit(weights)

    def _on_change(self, *_: object) -> None:
        subjects = [
            (ORIGINS[layer].enhancement, geometry.views(layer, self._viewer.dims)[0])
            for layer in self.layers
        ]
        if not subjects or subjects == self._wanted:
            return
        if self._stale:
            self._stale()
            self.background.cancel()
        # A live layer's widget does the heavy work, where it can be seen and cancelled.
        waits = any(
            ORIGINS[layer].live and enhancement.ready(view) is None
            for layer, (enhancement, view) in zip(self.layers, subjects, strict=True)
        )
        self._wanted = None if waits else subjects
        if self._stale or not self._pause.isActive():
            self._pause.start()

    def _submit(self) -> None:
        if not (wanted := self._wanted):
            return
        look, known = self._look, self._found

        def found(subject: Subject) -> object:
            return next((old for same, old in known if same == subject), None) or look(
                *subject
            )

        job = Job(lambda: [[(one, found(one)) for one in wanted]], self._show, self._fail)
        self.background.submit(job)

    def _show(self, found: list[tuple[Subject, object]]) -> None:
        self._found = found
        self._redraw()

    def _redraw(self, *_: object) -> None:
        sources = [ORIGINS[layer].source() or layer for layer in self.layers]
        colours = [colour_of(layer) for layer in self.layers]
        channels = list(zip(short_names(sources), colours, strict=True))
        self.panel.display([result for _, result in self._found], channels)

    def _fail(self, _: str) -> None:
        self._show([])


def histogram_inspector(viewer: Viewer) -> Inspector:
    """Make a histogram panel, in which the target of a live layer can be redrawn."""
    inspector = Inspector(viewer, HistogramPanel(viewer), inspection.histograms, 40)
    inspector.panel.target_drawn.connect(inspector.pass_target)
    return inspector


def metrics_inspector(viewer: Viewer, brief: bool = False) -> Inspector:
    """Make a metrics panel; a `brief` one begins with the main measures only."""
    panel = MetricsPanel(brief)
    return Inspector(viewer, panel, inspection.measures, 150, panel.mark_stale)


class _InspectorDock(Dock):
    """Follows the selected enhanced layer, or else the result of the selected source."""

    def __init__(self, viewer: Viewer, make: Callable[[Viewer], Inspector]) -> None:
        super().__init__(viewer, tall=False)
        self.title, self.inspector = Note(), make(viewer)
        self.page.add(self.title, self.inspector.panel)
        viewer.layers.selection.events.changed.connect(self.reset_choices)
        for name in ("inserted", "removed", "renamed"):
            viewer.layers.events.emitters[name].connect(self.reset_choices)
        self.reset_choices()

    def reset_choices(self, *_: object) -> None:
        enhanced = [layer for layer in origins.selected(self.viewer) if layer in ORIGINS]
        selection = list(self.viewer.layers.selection)

        def rank(layer: Image) -> tuple[bool, ...]:
            near, live = ORIGINS[layer].source() in selection, ORIGINS[layer].live
            return layer in selection, near, live, layer in self.inspector.layers

        layer = max(enhanced, key=rank, default=None) if self.awake else None
        layers = [] if layer is None else siblings(self.viewer, layer)
        self.inspector.follow(layers)
        hint = "Enhance an image in the Workbench, or select an enhanced layer."
        self.title.say(hint if layer is None else ", ".join(one.name for one in layers))

    wake = sleep = reset_choices


class HistogramsDock(_InspectorDock):
    """The histograms of the selected enhanced layer."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, histogram_inspector)


class MetricsDock(_InspectorDock):
    """The metrics of the selected enhanced layer."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, metrics_inspector)
        self.page.add_stretch()
