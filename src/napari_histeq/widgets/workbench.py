"""The widget that tunes a method. With the method fixed, it is that method's widget."""

from functools import partial
from typing import ClassVar

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ..core.errors import HistEqError
from ..core.recipe import Recipe
from ..live.dark_field import starting_method
from ..live.inspection import Saturation
from ..live.request import Prepared, Request, describe_fit
from ..live.runner import Job
from .inspectors import Inspector, histogram_inspector, metrics_inspector
from .panels.before_after import BeforeAfter
from .panels.channels_form import ChannelsForm
from .panels.image_picker import NO_IMAGE, ImagePicker
from .panels.method_form import MethodForm
from .panels.open_file import OpenFile
from .panels.options_form import OptionsForm
from .panels.range_form import AUTO
from .panels.recipe_menu import RecipeMenu
from .parts.background import Background, BusySign
from .parts.buttons import Button
from .parts.dock import Dock
from .parts.layout import Note, side_by_side
from .viewer import geometry
from .viewer.composites import channels_of
from .viewer.keeping import add_regions, fill_in
from .viewer.opening import described
from .viewer.origins import ORIGINS
from .viewer.preview import Preview
from .viewer.previews import Previews

#: The starting method is chosen on a level with planes of at most this size.
_OVERVIEW_PIXELS = 1 << 22


class Workbench(Dock):
    """Every change of a control becomes a request to the preview of each channel."""

    #: The method of a method's own widget, which takes one channel and has no plots.
    only: ClassVar[str | None] = None

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, tall=not self.only)
        self.background_work, self.range_work = (
            Background(self.native),
            Background(self.native),
        )
        self.previews = previews = Previews(
            self.viewer, self.background_work, self.range_work
        )
        self.picker = ImagePicker(self.viewer, lambda: previews.layers)
        self.channels, self.form = ChannelsForm(), MethodForm(self.viewer, self.only)
        self.setting = OptionsForm(self.viewer)
        self.found, self.status = Note(), Note()
        self.opener = OpenFile(self.viewer)
        self.page.add_row("Image", self.picker).add(self.opener.button)
        self.page.add(self.opener.note, self.channels, self.form, self.found, self.setting)
        self.inspectors: list[Inspector] = []
        if self.only:
            self.page.add_stretch()
        else:
            histograms = histogram_inspector(self.viewer)
            self.inspectors = [histograms, metrics_inspector(self.viewer, brief=True)]
            for inspector in self.inspectors:
                self.page.add(inspector.panel, stretch=inspector is histograms)

        self.busy = BusySign(self.background_work)
        self.range_busy = BusySign(self.range_work, "Finding the range", label_only=True)
        self.before_after = BeforeAfter(self.viewer, previews)
        tooltip = "Make the result an ordinary layer, which tuning no longer touches."
        self.keep_button = Button("Keep", tooltip, self.keep)
        self.recipes = RecipeMenu(self.viewer, self._results, not self.only, self.status)
        signs = self.busy, self.range_busy, self.recipes.busy
        for part in (self.status, *signs, self.before_after):
            self.footer.addWidget(part)
        self.footer.addWidget(side_by_side(self.keep_button, self.recipes))

        #: The sources whose results the user has kept or deleted, since the last edit.
        self._resting: list[Image] = []
        #: What was kept last. The plots stay with it until there is a preview.
        self._kept: list[Image] = []
        self._keep_next = self._had_reference = False
        #: The channels of the source's image, also those that this widget leaves alone.
        self._composite: list[Image] = []
        self._looking = self.background_work.add_runner()
        self._connect()
        self._on_source()

    @property
    def preview(self) -> Preview:
        """The preview of the layer that is chosen as the image."""
        return self.previews.of(self.picker.value)

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's list of layers."""
        left = [layer for layer in self.channels.channels if layer in self.viewer.layers]
        if left and self.picker.value not in self.viewer.layers:
            self.picker.value = left[0]  # the other channels go on
        self.picker.refresh()
        self.form.list_layers(self.picker.value, self.picker.layers())
        self.setting.refresh()
        self._kept = [layer for layer in self._kept if layer in self.viewer.layers]
        if channels_of(self.viewer, self.picker.value) != self._composite:
            self._on_source()
        self._follow()

    def load(
        self, recipe: Recipe, source: Image | None = None, mask: Layer | None = None
    ) -> None:
        """Set the controls to a recipe, and to a source that is still in the viewer."""
        try:
            if source in self.picker.layers():
                self.picker.value = source
            recipes = self._for_each_channel(recipe)
            self._stop_choosing()
            with self.form.edited.blocked(), self.setting.edited.blocked():
                pairs = zip(self.channels.channels, recipes, strict=True)
                self.setting.load({layer: one for layer, one in pairs if one}, mask)
                self.channels.load([one.method if one else None for one in recipes])
        except HistEqError as error:
            self.status.warn(str(error))
            return
        self._on_control()

    def keep(self) -> None:
        """Leave the results to the user, once they show what the controls say."""
        provisional = [preview for preview in self.previews if preview.provisional]
        for preview in provisional:
            preview.find_range()
        self._keep_next = self.previews.pending or bool(provisional)
        if self._keep_next or not (layers := self.previews.layers):
            return
        self._kept = layers
        for preview in list(self.previews):
            preview.release()
        names = layers[0].name if len(layers) == 1 else f"{len(layers)} channels"
        self.status.say(f"Kept {names}. Change a control for a new preview.")
        for layer in layers:
            fill_in(self.viewer, layer, self.native, self._on_replaced)

    def wake(self) -> None:
        self.previews.set_active(True)
        self._request()
        self._follow()

    def sleep(self) -> None:
        self.previews.set_active(False)
        self.before_after.end_split()
        self._follow()

    def _connect(self) -> None:
        self.picker.changed.connect(self._on_source)
        self.opener.opening.connect(self.picker.leave)
        self.opener.opened.connect(self.picker.set_value)
        self.channels.edited.connect(self._on_control)
        self.channels.turned.connect(self._on_turn)
        self.form.touched.connect(self._stop_choosing)
        self.form.edited.connect(self._on_method)
        self.setting.edited.connect(self._on_control)
        self.setting.drifted.connect(self._request)
        self.previews.shown.connect(self._on_shown)
        self.previews.saturation_found.connect(self._on_saturation)
        self.previews.refused.connect(self._on_refused)
        self.previews.released.connect(self._on_released)
        self.busy.stopped.connect(self._on_stopped)
        self.recipes.loaded.connect(self.load)
        events = self.viewer.layers.events
        events.inserted.connect(self.picker.welcome)
        for name in ("inserted", "removed", "reordered", "renamed"):
            events.emitters[name].connect(self.reset_choices)

    def _for_each_channel(self, recipe: Recipe) -> list[Recipe | None]:
        count = len(self.channels.channels)
        if not count:
            raise HistEqError("Choose an image first.")
        if self.only and (recipe.channels or recipe.method.name != self.only):
            kind = "several channels" if recipe.channels else recipe.method.name
            raise HistEqError(f"This recipe is for {kind}. Load it in the Workbench.")
        if recipe.channels and len(recipe.channels) != count:
            names = ", ".join(name for name, _ in recipe.channels)
            raise HistEqError(
                f"This recipe is for {len(recipe.channels)} channels ({names}), and the "
                f"image has {count}. Choose an image with those channels."
            )
        return [one for _, one in recipe.channels] or [recipe] * count

    def _results(self) -> list[Image]:
        return self.previews.layers or self._kept

    def _on_source(self) -> None:
        source, before = self.picker.value, self.channels.channels
        self._composite = channels_of(self.viewer, source)
        channels = [source] if self.only and source is not None else self._composite
        self.opener.set_source(source)
        self.setting.set_source(source, channels)
        self.channels.set_channels(channels)
        self.setting.ranges.tune(self.channels.tuned_layers)
        self.form.list_layers(source, self.picker.layers())
        if set(channels) - set(before):
            self._resting = []
            self._choose_method()
        self.previews.keep_only(self.channels.enhanced)
        self._request()
        self._follow()

    def _choose_method(self) -> None:
        """Start with the method that suits the image, unless the user has set one."""
        self._looking.cancel()
        if self.only or self.form.set_by_user:
            return
        layers, known = self.channels.channels, described(self.picker.value)
        try:
            images = [
                (
                    self.setting.pyramid(one),
                    geometry.plane(one, self.viewer.dims, _OVERVIEW_PIXELS),
                )
                for one in layers
            ]
        except HistEqError:  # the request meets it too, and reports it
            return
        look = partial(starting_method, images, bool(known and known.description.modality))
        if all(isinstance(layer.data, np.ndarray) for layer in layers):
            self.form.start_with(*look())
        else:
            self.form.choosing = True
            job = Job(lambda: [look()], self._on_chosen, self._on_unreadable)
            self.background_work.submit(job, self._looking)

    def _on_chosen(self, choice: tuple[str, str]) -> None:
        self.form.start_with(*choice)
        self._request()

    def _on_unreadable(self, _: str) -> None:
        self._stop_choosing()

    def _stop_choosing(self) -> None:
        self._looking.cancel()
        if self.form.choosing:
            self.form.choosing = False
            self._request()

    def _on_turn(self) -> None:
        method, reference = self.channels.tuning(self.channels.picker.value)
        with self.form.edited.blocked():
            self.form.load(method, reference)
        self._had_reference = bool(reference or getattr(method, "reference", None))
        self.setting.ranges.tune(self.channels.tuned_layers)

    def _on_method(self) -> None:
        # Matching to a reference should give the reference's values, which a range
        # would override.
        picker, ranges = self.form.reference_picker, self.setting.ranges
        has_reference = picker is not None and picker.value is not None
        old, new = (AUTO, None) if has_reference else (None, AUTO)
        for layer in self.channels.tuned_layers:
            if has_reference != self._had_reference and ranges.choice(layer) == old:
                ranges.choose(layer, new)
        self._had_reference = has_reference
        self._on_control()

    def _on_control(self) -> None:
        self._resting = []
        self.previews.keep_only(self.channels.enhanced)
        self.setting.ranges.forget(list(self.channels.ticks.value))
        self._request()
        self._follow()

    def _request(self) -> None:
        if self.picker.value is None:
            self.status.say(NO_IMAGE)
            return
        try:
            shape = self.setting.group_shape()
            self.form.show_lengths(self.picker.value, self.setting.group_axes())
            self.channels.store(self.form.read(shape))
            if self.awake and not self.form.choosing:
                layers = [one for one in self.channels.enhanced if one not in self._resting]
                self.previews.ask(
                    {one: self._request_of(one) for one in layers}, self._composite
                )
        except HistEqError as error:
            self.previews.withdraw()
            self._on_refused(str(error))

    def _request_of(self, layer: Image) -> Request:
        method, reference = self.channels.tuning(layer)
        recipe = self.setting.recipe(method, layer)
        return Request(self.setting.pyramid(layer), recipe, reference)

    def _on_shown(self, source: Image, prepared: Prepared) -> None:
        if [source] == [
            one for one in self.channels.tuned_layers if one in self.channels.enhanced
        ][:1]:
            details = prepared.mapping.details
            self.form.show_details(details)
            link = "Add them as Labels", partial(add_regions, self.viewer, source, prepared)
            self.found.say(
                describe_fit(prepared), link=link if "regions" in details else None
            )
        self.status.say("")
        self._kept = []
        self._follow()
        ORIGINS[self.previews.of(source).layer].target_drawn.connect(
            self._on_target, unique=True
        )
        if self._keep_next:
            self.keep()

    def _on_saturation(self, source: Image, saturation: Saturation) -> None:
        self.setting.show_saturation(saturation, source)

    def _on_target(self, weights: tuple[float, ...]) -> None:
        if control := getattr(self.form, "target", None):
            control.value = weights

    def _on_refused(self, reason: str) -> None:
        self._keep_next = False
        self.status.warn(reason)

    def _on_stopped(self) -> None:
        self.previews.withdraw()
        self._keep_next = self.form.choosing = False
        self.status.say("Cancelled.", link=("Start again", self._on_control))

    def _on_released(self, source: Image) -> None:
        self._resting.append(source)
        self._keep_next = False
        self.before_after.end_split()
        if not self.previews.layers:
            self.found.say("")
            self.status.say("There is no preview.", link=("Show one", self._on_control))
        self._follow()

    def _on_replaced(self, old: Image, new: Image) -> None:
        self._kept = [new if layer == old else layer for layer in self._kept]
        self.previews.hand_over(old, new)

    def _follow(self) -> None:
        for part in (self.keep_button, self.before_after):
            part.setEnabled(bool(self.previews.layers))
        layers, tuned = self._results(), self.channels.picker.value
        # A channel's curve and its target are drawn only while it is tuned alone.
        alone = [layer for layer in layers if ORIGINS[layer].source() == tuned]
        for inspector, shown in zip(
            self.inspectors, (alone or layers, layers), strict=False
        ):
            inspector.follow(shown if self.awake else [])
