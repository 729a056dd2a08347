"""The widget that tunes a method. With the method fixed, it is that method's widget."""

from typing import Any, ClassVar

import numpy as np

from ..core.errors import HistEqError
from ..core.pixels.regions import corner, extent
from ..core.recipe import Recipe
from ..core.running.result_array import ResultArray
from ..live.request import Prepared, Request, findings
from ..live.runner import Job
from .inspectors import histogram_inspector, metrics_inspector
from .panels.before_after import BeforeAfter
from .panels.image_picker import NO_IMAGE, ImagePicker
from .panels.method_form import MethodForm
from .panels.options_form import LIMITS, OptionsForm
from .panels.recipe_menu import RecipeMenu
from .parts.background import Background, BusySign
from .parts.buttons import Button
from .parts.dock import Dock
from .parts.layout import Note, side_by_side
from .viewer import geometry
from .viewer.origins import ORIGINS
from .viewer.preview import Preview

#: A kept layer up to this size is worked out in full; a larger one stays lazy.
_MOST_KEPT_BYTES = 1 << 30


class Workbench(Dock):
    """Every change of a control becomes a request to one preview."""

    #: The method of a method's own widget, whose plots are left to their docks.
    _only: ClassVar[str | None] = None

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, tall=not self._only)
        self.background_work = Background(self.native)
        self.preview = preview = Preview(self.viewer, self.background_work)
        self.picker = ImagePicker(self.viewer, lambda: preview.layer)
        self.form = MethodForm(self.viewer, self._only)
        self.setting = OptionsForm(self.viewer)
        self.found, self.status = Note(), Note()
        self.page.add_row("Image", self.picker)
        self.page.add(self.form, self.found, self.setting)
        self.inspectors = []
        if self._only:
            self.page.add_stretch()
        else:
            self.inspectors = [
                histogram_inspector(self.viewer),
                metrics_inspector(self.viewer),
            ]
            self.page.add(self.inspectors[0].panel, stretch=1)
            self.page.add(self.inspectors[1].panel)

        self.busy = BusySign(self.background_work)
        self.before_after = BeforeAfter(self.viewer, preview)
        tooltip = "Make the result an ordinary layer, which tuning no longer touches."
        self.keep_button = Button("Keep", tooltip, self.keep)
        self.recipes = RecipeMenu(self.viewer, lambda: preview.layer, self.status)
        for part in (self.status, self.busy, self.recipes.busy, self.before_after):
            self.footer.addWidget(part)
        self.footer.addWidget(side_by_side(self.keep_button, self.recipes))

        #: Whether the user has kept or deleted the result, and changed nothing since.
        self._resting = False
        self._keep_next = False
        #: The layer that was kept last. The plots stay with it until there is a preview.
        self._kept: Any = None
        self._had_reference = False
        self._connect()
        self._on_source()

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's list of layers."""
        self.picker.refresh()
        self.form.list_layers(self.picker.value, self.picker.layers())
        self.setting.refresh()
        if self._kept not in list(self.viewer.layers):
            self._kept = None
        self._follow()

    def load(self, recipe: Recipe, source: Any = None, mask: Any = None) -> None:
        """Set the controls to a recipe, and to a source that is still in the viewer."""
        try:
            if self._only not in (None, recipe.method.name):
                raise HistEqError(
                    f"This recipe is for {recipe.method.name}. Load it in the Workbench."
                )
            with self.form.edited.blocked(), self.setting.edited.blocked():
                if source in self.picker.layers():
                    self.picker.value = source
                self.setting.load(recipe, mask)
                self.form.load(recipe.method)
        except HistEqError as error:
            self.status.warn(str(error))
            return
        self._had_reference = bool(getattr(recipe.method, "reference", None))
        self._on_control()

    def keep(self) -> None:
        """Leave the result to the user, once it shows what the controls say."""
        self._keep_next = self.preview.pending
        if self._keep_next or (layer := self.preview.layer) is None:
            return
        self._kept = layer
        self.preview.release()
        self.status.say(f"Kept {layer.name}. Change a control for a new preview.")
        _fill_in(layer, self.native)

    def wake(self) -> None:
        self.preview.set_active(True)
        self._request()
        self._follow()

    def sleep(self) -> None:
        self.preview.set_active(False)
        self.before_after.end_split()
        self._follow()

    def _connect(self) -> None:
        self.picker.changed.connect(self._on_source)
        self.form.edited.connect(self._on_method)
        self.setting.edited.connect(self._on_control)
        self.setting.drifted.connect(self._request)
        self.preview.shown.connect(self._on_shown)
        self.preview.saturation_found.connect(self.setting.show_saturation)
        self.preview.refused.connect(self._on_refused)
        self.preview.released.connect(self._on_released)
        self.busy.stopped.connect(self._on_stopped)
        self.recipes.loaded.connect(self.load)
        events = self.viewer.layers.events
        events.inserted.connect(self.picker.welcome)
        for name in ("inserted", "removed", "reordered", "renamed"):
            events.emitters[name].connect(self.reset_choices)

    def _on_source(self) -> None:
        self.setting.set_source(self.picker.value)
        self.reset_choices()
        self._on_control()

    def _on_method(self) -> None:
        # Matching to a reference should give the reference's values, which a range
        # of the user's would override.
        picker = self.form.reference_picker
        has_reference = picker is not None and picker.value is not None
        old, new = (LIMITS, None) if has_reference else (None, LIMITS)
        if has_reference != self._had_reference and self.setting.value_range.value == old:
            with self.setting.edited.blocked():
                self.setting.set_range(new)
        self._had_reference = has_reference
        self._on_control()

    def _on_control(self) -> None:
        source = self.picker.value
        if source is not None and source != self.preview.source:
            self.preview.drop()
        self._resting = False
        self._request()

    def _request(self) -> None:
        source = self.picker.value
        self._enable()
        if source is None:
            self.status.say(NO_IMAGE)
        elif self.awake and not self._resting:
            try:
                method, reference = self.form.read(self.setting.group_shape())
                recipe = self.setting.recipe(method)
                self.preview.ask(source, Request(self.setting.pyramid(), recipe, reference))
            except HistEqError as error:
                self.preview.withdraw()
                self._on_refused(str(error))

    def _on_shown(self, prepared: Prepared) -> None:
        details = prepared.mapping.details
        self.form.show_details(details)
        link = ("Add them as Labels", lambda: self._add_regions(prepared))
        self.found.say(findings(prepared), link=link if "regions" in details else None)
        self.status.say("")
        self._kept = None
        self._follow()
        ORIGINS[self.preview.layer].target_drawn.connect(self._on_target, unique=True)
        if self._keep_next:
            self.keep()

    def _on_target(self, weights: tuple[float, ...]) -> None:
        if control := getattr(self.form, "target", None):
            control.value = weights

    def _on_refused(self, reason: str) -> None:
        self._keep_next = False
        self.status.warn(reason)

    def _on_stopped(self) -> None:
        self.preview.withdraw()
        self._keep_next = False
        self.status.say("Cancelled.", link=("Start again", self._on_control))

    def _on_released(self) -> None:
        self._resting, self._keep_next = True, False
        self.found.say("")
        self.status.say("There is no preview.", link=("Show one", self._on_control))
        self._follow()

    def _follow(self) -> None:
        self._enable()
        layer = self._kept if self.preview.layer is None else self.preview.layer
        for inspector in self.inspectors:
            inspector.follow(layer if self.awake else None)

    def _enable(self) -> None:
        for part in (self.keep_button, self.before_after):
            part.setEnabled(self.preview.layer is not None)

    def _add_regions(self, prepared: Prepared) -> None:
        """Add the regions of the group on view, where they lie in the source."""
        enhancement, source = prepared.enhancement, self.preview.source
        plan = enhancement.plan
        region = plan.group_region(enhancement.index_at(prepared.views[0]))
        regions = prepared.mapping.details["regions"]
        if isinstance(regions, list):  # a set for each channel
            regions = next(own for own in regions if own is not None)
        zoom = source.downsample_factors[enhancement.fitted_level]
        into_source = np.diag([*zoom, 1.0])
        into_source[:-1, -1] = (np.array(corner(region)) + 0.5) * zoom - 0.5
        self.viewer.add_labels(
            regions.reshape(extent(region)).copy(),
            name=f"{source.name} regions",
            affine=geometry.to_world(source) @ into_source,
            units=source.units,
            axis_labels=source.axis_labels,
        )


def _fill_in(layer: Any, parent: Any) -> None:
    """Replace a kept layer's lazy array by a plain one, where that is affordable."""
    lazy = layer.data
    in_memory = ORIGINS[layer].enhancement.pyramid.levels[0].chunks is None
    if isinstance(lazy, ResultArray) and in_memory and lazy.nbytes <= _MOST_KEPT_BYTES:
        background = Background(parent)

        def receive(pixels: Any) -> None:
            if layer.data is lazy:
                layer.data = pixels
            background.deleteLater()

        background.submit(Job(lambda: [np.array(lazy)], receive, lambda _: None))
