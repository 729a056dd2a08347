"""The docks that tune the image in use: the Workbench, and each method's own widget."""

from functools import partial

from napari import Viewer

from ..core.recipe import Recipe
from ..tuning.choices import Tab
from .inspectors import HistogramView, MetricsView
from .panels.channels_form import ChannelsForm
from .panels.footer import BeforeAfterRow, KeepRow, Status
from .panels.image_form import ImageForm
from .panels.link_form import LinkForm
from .panels.method_form import MethodForm
from .panels.options_form import OptionsForm
from .panels.range_form import RangeForm
from .panels.remarks import Remarks
from .panels.stack_form import StackForm
from .parts.buttons import Button
from .parts.dock import Dock
from .parts.layout import Column, side_by_side


class Workbench(Dock):
    """Tunes any method, with the histograms and the metrics.

    A control is found under its parameter's name, as in ``workbench.clip_limit.value``.
    The source's is ``image``, and the method's is ``method``.
    """

    title = "Workbench"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "method" if self.only else "tall")
        self.opener, self.links = ImageForm(self), LinkForm(self)
        self.channels, self.form = ChannelsForm(self), MethodForm(self)
        self.ranges, self.remarks = RangeForm(self), Remarks(self)
        self.options_form, self.stack = OptionsForm(self), StackForm(self)
        self.page.add(self.opener, self.links, self.channels, self.form, self.ranges)
        self.page.add(self.remarks, self.options_form, self.stack)
        self.status, self.before_after = Status(self), BeforeAfterRow(self)
        self.keeping = KeepRow(self)
        self.footer.add(self.status)
        if self.only:
            self.page.add_stretch()
            self.before_after.add(self.links.button)
        else:
            self.histograms, self.metrics = (
                HistogramView(self),
                MetricsView(self, brief=True),
            )
            self.pin(findings := Column())
            findings.add(self.histograms, stretch=1)
            findings.add(self.metrics)
            self.footer.add(side_by_side(*self._ways_on(), self.links.button))
        self.footer.add(self.before_after, self.keeping)
        self.watching += [self.session.findings.clipping]
        self.set_awake(True)

    def load(self, recipe: Recipe) -> None:
        """Set the image in use to a recipe."""
        self.edit(self.keeping.menu.set_to, recipe)

    def keep(self) -> None:
        """Leave the results to the user, once they show what the controls say."""
        self.edit(self.session.keep)

    def on_tab_change(self, in_front: bool) -> None:
        model = self.session.model
        picked = model.controlled()[0].tuning.method if model.current else self.only
        if in_front and self.only and picked is not self.only:
            self.edit(model.pick_method, self.only)
        if in_front or model.method_in_front is self.only:
            model.method_in_front = self.only if in_front else None
        super().on_tab_change(in_front)

    def _ways_on(self) -> list[Button]:
        tooltips = {
            "Suggest": "Search for the method and the settings that serve this image best.",
            "Compare": "See several methods side by side.",
            "Batch": "Run these settings over many files.",
        }
        actions = (
            partial(self._compare, "suggest"),
            partial(self._compare, "methods"),
            partial(self.open_dock, "Batch"),
        )
        return [
            Button(*pair, action)
            for pair, action in zip(tooltips.items(), actions, strict=True)
        ]

    def _compare(self, tab: Tab) -> None:
        self.session.model.compare.tab = tab
        self.open_dock("Compare")
