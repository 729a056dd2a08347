"""The controls that say which pixels are enhanced, over what range, into what type."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from magicgui.widgets import CheckBox, Widget
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from ...core.errors import HistEqError
from ...core.fitting.plan import group_axes
from ...core.fitting.settings import DTYPES
from ...core.methods.base import Method
from ...core.pixels.color import MODES
from ...core.pixels.regions import Shape
from ...core.recipe import Recipe
from ...core.running.on_demand import Pyramid
from ...live.inspection import Saturation
from ...live.scope import SCOPES, Layout
from ..parts.controls import Option, Picker, Threshold, Ticks
from ..parts.layout import Column, Fold
from ..viewer import geometry
from ..viewer.limits import limits, plain
from ..viewer.opening import described, description_of
from ..viewer.watched import Links, Watched
from .range_form import AUTO, LIMITS, FromRecipe, RangeForm

#: Stands in the mask control while a recipe that needs a mask has none.
_MASK_NEEDED = "needed"


class OptionsForm(Column):
    """The options of `enhance`, for the layers given to `set_source`.

    The channels of a composite share all of them but the range.
    """

    #: The user has changed a control.
    edited = Signal()
    #: The options mean something else, as the source or the viewer has changed.
    drifted = Signal()

    def __init__(self, viewer: Viewer, one_plane: bool = False) -> None:
        super().__init__()
        self._viewer, self._one_plane = viewer, one_plane
        self._source: Image | None = None
        self._watched: dict[Image, Watched] = {}
        self._links = Links()
        self.ranges = RangeForm(quiet=one_plane)  # a gallery needs the room
        self.note = self.ranges.note
        self.fold = Fold(
            "Range, mask and colour" if one_plane else "Scope, mask and output"
        )
        self._rows: dict[str, Widget] = {}
        folded = self.fold.content

        (folded if one_plane else self).add_row("Range", self.ranges.picker)
        self.add(self.note, self.fold)
        self._add("Scope", Picker("scope", [], "plane", "Which pixels share statistics."))
        tooltip = "The ticked axes share statistics; the others stay apart."
        self._add("Axes", Ticks("axes", tooltip))
        tooltip = (
            "A Labels or Shapes layer. Only pixels inside count, and only they change."
        )
        self._add("Mask", Picker("mask", [], None, tooltip, "Choose one"))
        tooltip = "Leave out a black background, or the padding around a CT slice."
        self._add("Ignore", Threshold("background", "values at or below", tooltip))
        tooltip = "Take the statistics from inside the mask, but enhance all pixels."
        self._add("", everywhere := CheckBox(name="everywhere", tooltip=tooltip))
        everywhere.text = "Apply outside the mask too"
        modes = [Option(name, name, use) for name, use in MODES.items()]
        modes.insert(0, Option("The method's own", None))
        self._add("Colour", Picker("color", modes, None, "How R, G and B are treated."))
        types = [Option("As the source", None), *(Option(name, name) for name in DTYPES)]
        tooltip = "Another type is filled over its whole range; float32 from 0 to 1."
        self._add("Output", Picker("dtype", types, None, tooltip))
        self.refresh()
        self.ranges.edited.connect(self._on_edit)
        self.ranges.drifted.connect(self._on_drift)
        self.ranges.padding_accepted.connect(self._ignore)
        viewer.dims.events.order.connect(self._on_drift)
        viewer.dims.events.axis_labels.connect(self._on_drift)

    def set_source(self, layer: Image | None, channels: Sequence[Image] = ()) -> None:
        """Turn to a layer and the other channels of its image, or to none."""
        channels = [] if layer is None else list(channels or [layer])
        same_image = any(channel in self._watched for channel in channels)
        self._source, old = layer, self._watched
        self._watched = {
            one: old.pop(one) if one in old else Watched(self._viewer, self._on_drift)
            for one in channels
        }
        for watched in old.values():
            watched.watch(None, None, None)
        self._links.cut()
        self.ranges.set_channels(channels)
        if layer is not None:
            self._links.add(layer, ("axis_labels",), self._on_drift)
            if not same_image:  # a number in another image's units means nothing
                known = described(layer)
                with self.edited.blocked():
                    self.background.value = known and known.description.padding
                self.background.propose(limits(layer)[0])
        self.refresh()

    def refresh(self) -> None:
        """Offer what suits the source and the viewer's layers."""
        masks = [one for one in self._viewer.layers if isinstance(one, Labels | Shapes)]
        if self.mask.value not in (None, _MASK_NEEDED, *masks):
            self.mask.value = None
        self.mask.offer([Option("None", None), *(Option(m.name, m) for m in masks[::-1])])
        layout = self._arrangement()
        ndim = len(layout.shape)
        self.scope.offer(
            [
                Option(label + _spanning(layout, key), key, use)
                for key, (label, use) in SCOPES.items()
                if key != "volume" or ndim > 3 or self.scope.value == key
            ]
        )
        self.axes.offer(
            [Option(label, at) for at, label in enumerate(layout.labels, -ndim)]
        )
        if self.scope.value != "custom":
            with self.axes.changed.blocked():
                self.axes.value = layout.axes(self.scope.value)
        stack = ndim > 2 and not self._one_plane
        self._rows["scope"].visible = stack
        self._rows["axes"].visible = stack and self.scope.value == "custom"
        self._rows["color"].visible = self._source is not None and self._source.rgb
        self._rows["dtype"].visible = not self._one_plane
        self._rows["everywhere"].enabled = self._masked
        for layer, watched in self._watched.items():
            watched.watch(layer, self._mask_layer, self._background)

    def group_shape(self) -> Shape:
        """Return the shape of the pixels that share statistics."""
        shape = self._arrangement().shape
        return tuple(shape[axis] for axis in self.group_axes())

    def group_axes(self) -> Shape:
        """Return the axes whose pixels share statistics, counted from 0."""
        return group_axes(self._axes(), len(self._arrangement().shape))

    def pyramid(self, layer: Image | None = None) -> Pyramid:
        """Return a channel, or the source, with its mask."""
        if self.mask.value == _MASK_NEEDED:
            raise HistEqError(
                "This recipe was tuned with a painted mask. Under Mask, choose a Labels "
                "or Shapes layer, or None to enhance the whole image."
            )
        return self._watched[self._source if layer is None else layer].pyramid()

    def recipe(self, method: Method, layer: Image | None = None) -> Recipe:
        """Return a method with the options as they are set for a channel, or the source."""
        layer = self._source if layer is None else layer
        assert layer is not None
        choice, axes, dtype = self.ranges.choice(layer), self._axes(), self.dtype.value
        range_axes = choice.range_axes if isinstance(choice, FromRecipe) else None
        if choice == AUTO:
            shared = tuple(sorted({*axes, *self._arrangement().axes("stack")}))
            range_axes = None if shared == axes else shared
            if layer.dtype == np.uint8 and not self._masked:
                dtype = dtype or "uint8"  # a dim image's own range has too few levels
        return Recipe(
            method,
            axes=axes,
            value_range=self.ranges.rule(layer),
            range_axes=range_axes,
            rgb=layer.rgb,
            color=self.color.value if layer.rgb else None,
            dtype=dtype,
            background=self.background.value,
            everywhere=self.everywhere.value and self._masked,
            needs_mask=self._mask_layer is not None,
        )

    def load(self, recipes: Mapping[Image, Recipe], mask: Layer | None = None) -> None:
        """Set the controls to the options of each channel's recipe."""
        layout, (first, *_) = self._arrangement(), recipes.values()
        ndim = len(layout.shape)
        axes = tuple(axis - ndim for axis in group_axes(first.axes, ndim))
        scopes = [key for key in ("plane", "stack", "volume") if layout.axes(key) == axes]
        with self.edited.blocked():
            self.scope.value = scopes[0] if scopes else "custom"
            self.axes.value = axes
            needed = mask or self._mask_layer or _MASK_NEEDED
            self.mask.value = needed if first.needs_mask else None
            self.background.value, self.everywhere.value = (
                first.background,
                first.everywhere,
            )
            default = replace(first, color=None).color_rule
            self.color.value = None if first.color == default else first.color
            for layer, recipe in recipes.items():
                self._load_range(layer, recipe)
        if (
            self._masked
            or first.needs_mask
            or self.dtype.value
            or self.scope.value != "plane"
        ):
            self.fold.heading.setChecked(True)
        self.edited.emit()

    def _load_range(self, layer: Image, recipe: Recipe) -> None:
        """Take the entry of the list if it gives the recipe's pixels."""
        self.ranges.choose(layer, self.ranges.choice_for(layer, recipe.value_range))
        for dtype in (None, recipe.dtype):
            self.dtype.value = dtype
            listed = self.recipe(recipe.method, layer)
            if (listed.range_axes, listed.dtype) == (recipe.range_axes, recipe.dtype):
                return
        self.ranges.choose(layer, FromRecipe(recipe.value_range, recipe.range_axes))

    def show_saturation(self, saturation: Saturation, layer: Image | None = None) -> None:
        """Say how the pixels of a channel, or of the source, sit in the range."""
        if saturation.padding:
            self.background.propose(plain(saturation.padding[0]))
        layer = self._source if layer is None else layer
        self.ranges.show_saturation(layer, saturation, self.background.value is None)

    def _ignore(self, value: float) -> None:
        for layer in self._watched:  # the limits would still reach down to it
            if self.ranges.choice(layer) == LIMITS and limits(layer)[0] <= value:
                self.ranges.choose(layer, AUTO)
        self.background.value = value
        self.fold.heading.setChecked(True)

    def _add(self, label: str, control: Widget) -> None:
        self._rows[control.name] = self.fold.content.add_row(label, control)
        control.changed.connect(self._on_edit)

    def _on_edit(self, *_: object) -> None:
        self.refresh()
        self.edited.emit()

    def _on_drift(self, *_: object) -> None:
        self.refresh()
        self.drifted.emit()

    def _arrangement(self) -> Layout:
        if self._source is None:
            return Layout.of((1, 1), (0, 1))
        layout, file = (
            geometry.layout(self._source, self._viewer.dims),
            description_of(self._source),
        )
        # The viewer's labels may be those of another layer; the file knows better.
        return layout.named(file.axes) if file else layout

    def _axes(self) -> Shape:
        layout = self._arrangement()
        if self.scope.value != "custom" or len(layout.shape) < 3:
            return layout.axes(self.scope.value)
        if not (axes := tuple(a for a in self.axes.value if -a <= len(layout.shape))):
            raise HistEqError("No axis is ticked. Tick those that share statistics.")
        return axes

    @property
    def _mask_layer(self) -> Layer | None:
        return None if self.mask.value == _MASK_NEEDED else self.mask.value

    @property
    def _background(self) -> float | None:
        value = self.background.value
        return None if isinstance(value, str) else value

    @property
    def _masked(self) -> bool:
        return self._mask_layer is not None or self.background.value is not None


def _spanning(layout: Layout, scope: str) -> str:
    """Name the axes of a scope, where they are not plain from its name."""
    if scope == "custom" or len(layout.shape) < 4:
        return ""
    labels = [layout.labels[axis].removeprefix("axis ") for axis in layout.axes(scope)]
    return f" ({', '.join(labels)})"
