"""The controls that say which pixels are enhanced, over what range, into what type."""

from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Labels, Shapes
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
from ..parts.layout import Column, Fold, Note
from ..viewer import geometry
from ..viewer.watched import Links, Watched

LIMITS = "contrast limits"
_RANGES = [
    Option("Contrast limits", LIMITS, "Follows the source layer's contrast limits."),
    Option("Data range", "data", "From the least to the greatest value in the scope."),
    Option("0.1–99.9 %", "robust", "Leaves out outliers, such as hot pixels."),
    Option("Data type", "dtype", "All that the type can hold; 0 to 1 for floats."),
]
#: Stands in the mask control while a recipe that needs a mask has none.
_MASK_NEEDED = "needed"


class OptionsForm(Column):
    """The options of `enhance`, for the layer given to `set_source`."""

    #: The user has changed a control.
    edited = Signal()
    #: The options mean something else, as the source or the viewer has changed.
    drifted = Signal()

    def __init__(self, viewer: Any, one_plane: bool = False) -> None:
        super().__init__()
        self._viewer, self._one_plane = viewer, one_plane
        self._source: Any = None
        self._dtype: Any = None
        self._links, self._watched = Links(), Watched(viewer, self._on_drift)
        self.note = Note()
        title = "Range, mask and colour" if one_plane else "Mask, colour and output type"
        self.fold = Fold(title)
        self._rows: dict[str, Any] = {}
        folded = self.fold.content

        scope = Picker("scope", [], "plane", "Which pixels share statistics.")
        axes = Ticks("axes", "The ticked axes share statistics; the others stay apart.")
        tooltip = "The values that are enhanced, and that the result fills."
        self._add(self, "Scope", scope)
        self._add(self, "Axes", axes)
        self._add(
            folded if one_plane else self,
            "Range",
            Picker("value_range", _RANGES, LIMITS, tooltip),
        )
        self.add(self.note, self.fold)

        tooltip = (
            "A Labels or Shapes layer. Only pixels inside count, and only they change."
        )
        self._add(folded, "Mask", Picker("mask", [], None, tooltip, "Choose one"))
        tooltip = "Leave out a black background, or the padding around a CT slice."
        self._add(folded, "Ignore", Threshold("background", "values at or below", tooltip))
        everywhere = CheckBox(
            name="everywhere",
            tooltip="Take the statistics from inside the mask, but enhance all pixels.",
        )
        self._add(folded, "", everywhere)
        everywhere.text = "Apply outside the mask too"
        modes = [Option(name, name, use) for name, use in MODES.items()]
        modes.insert(0, Option("The method's own", None))
        self._add(
            folded, "Colour", Picker("color", modes, None, "How R, G and B are treated.")
        )
        types = [Option("As the source", None), *(Option(name, name) for name in DTYPES)]
        tooltip = "Another type is filled over its whole range; float32 from 0 to 1."
        self._add(folded, "Output", Picker("dtype", types, None, tooltip))
        self.refresh()
        viewer.dims.events.order.connect(self._on_drift)
        viewer.dims.events.axis_labels.connect(self._on_drift)

    def set_source(self, layer: Any) -> None:
        """Turn to another layer, or none."""
        self._links.cut()
        self._source = layer
        if layer is not None:
            self._links.add(layer, ("contrast_limits", "axis_labels"), self._on_drift)
            if layer.dtype != self._dtype:  # numbers in the old layer's units mean nothing
                self.background.value = None
                if isinstance(self.value_range.value, tuple):
                    self.set_range(LIMITS)
            self._dtype = layer.dtype
            self.background.propose(_plain(layer.contrast_limits[0]))
        self.note.say("")
        self.refresh()

    def refresh(self) -> None:
        """Offer what suits the source and the viewer's layers."""
        masks = [own for own in self._viewer.layers if isinstance(own, Labels | Shapes)]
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
        self.axes.offer([Option(own, at) for at, own in enumerate(layout.labels, -ndim)])
        if self.scope.value != "custom":
            with self.axes.changed.blocked():
                self.axes.value = layout.axes(self.scope.value)
        stack = ndim > 2 and not self._one_plane
        self._rows["scope"].visible = stack
        self._rows["axes"].visible = stack and self.scope.value == "custom"
        self._rows["color"].visible = self._source is not None and self._source.rgb
        self._rows["dtype"].visible = not self._one_plane
        self._rows["everywhere"].enabled = self._masked
        self._watched.watch(self._source, self._mask_layer, self._background)

    def group_shape(self) -> Shape:
        """Return the shape of the pixels that share statistics."""
        shape = self._arrangement().shape
        return tuple(shape[axis] for axis in group_axes(self._axes(), len(shape)))

    def pyramid(self) -> Pyramid:
        """Return the source with its mask."""
        if self.mask.value == _MASK_NEEDED:
            raise HistEqError(
                "This recipe was tuned with a painted mask. Under Mask, choose a Labels "
                "or Shapes layer, or None to enhance the whole image."
            )
        return self._watched.pyramid()

    def recipe(self, method: Method) -> Recipe:
        """Return a method with the options as they are set."""
        rule = self.value_range.value
        return Recipe(
            method,
            axes=self._axes(),
            value_range=self._limits() if rule == LIMITS else rule,
            rgb=self._source.rgb,
            color=self.color.value if self._source.rgb else None,
            dtype=self.dtype.value,
            background=self.background.value,
            everywhere=self.everywhere.value and self._masked,
            needs_mask=self._mask_layer is not None,
        )

    def load(self, recipe: Recipe, mask: Any = None) -> None:
        """Set the controls to a recipe's options."""
        layout, rule = self._arrangement(), recipe.value_range
        ndim = len(layout.shape)
        axes = tuple(axis - ndim for axis in group_axes(recipe.axes, ndim))
        scopes = [key for key in ("plane", "stack", "volume") if layout.axes(key) == axes]
        with self.edited.blocked():
            self.scope.value = scopes[0] if scopes else "custom"
            self.axes.value = axes
            self.set_range(LIMITS if rule == self._limits() else rule)
            needed = mask or self._mask_layer or _MASK_NEEDED
            self.mask.value = needed if recipe.needs_mask else None
            for name in ("color", "dtype", "background", "everywhere"):
                getattr(self, name).value = getattr(recipe, name)
        if self._masked or recipe.needs_mask or recipe.dtype or recipe.color:
            self.fold.heading.setChecked(True)
        self.edited.emit()

    def set_range(self, rule: Any) -> None:
        """Choose any `value_range`, also one that is not on the list."""
        fixed = isinstance(rule, tuple)
        self.value_range.other = (
            "Fixed: {:g} to {:g}".format(*rule) if fixed else "Automatic"
        )
        self.value_range.value = rule

    def show_saturation(self, saturation: Saturation) -> None:
        """Say how the pixels sit in the range, and offer the fix if they sit badly."""
        if saturation.saturated is None:
            self.note.say("No pixel on view lies inside the mask.", warning=True)
            return
        text = "{:g} to {:g}; ".format(*saturation.span)
        text += f"{_percent(saturation.saturated)} of the pixels saturate."
        fix = None
        if saturation.padding:
            self.background.propose(value := _plain(saturation.padding[0]))
        if saturation.crowded and self.value_range.value != "robust":
            text += f" Nearly all sit in {_percent(saturation.crowded)} of this range."
            fix = "Use 0.1–99.9 %", lambda: self.set_range("robust")
        elif saturation.padding and self.background.value is None:
            text += f" {_percent(saturation.padding[1])} are {value:g}, perhaps background."
            fix = "Ignore them", lambda: self._ignore(value)
        quiet = self._one_plane and not fix  # a gallery needs the room
        self.note.say("" if quiet else text, bool(fix and saturation.crowded), fix)

    def _ignore(self, value: float) -> None:
        with self.edited.blocked():
            if self.value_range.value == LIMITS and self._limits()[0] <= value:
                self.set_range("data")  # the limits would still reach down to it
        self.background.value = value
        self.fold.heading.setChecked(True)

    def _add(self, holder: Column, label: str, control: Any) -> None:
        self._rows[control.name] = holder.add_row(label, control)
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
        return geometry.layout(self._source, self._viewer.dims)

    def _limits(self) -> Any:
        return self._source and tuple(map(_plain, self._source.contrast_limits))

    def _axes(self) -> Shape:
        layout = self._arrangement()
        if self.scope.value != "custom" or len(layout.shape) < 3:
            return layout.axes(self.scope.value)
        if not (axes := tuple(a for a in self.axes.value if -a <= len(layout.shape))):
            raise HistEqError("No axis is ticked. Tick those that share statistics.")
        return axes

    @property
    def _mask_layer(self) -> Any:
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


def _plain(value: Any) -> float:
    return int(value) if float(value).is_integer() and abs(value) < 2**63 else float(value)


def _percent(share: float) -> str:
    return "under 0.01 %" if 0 < share < 1e-4 else f"{float(f'{100 * share:.2g}'):g} %"
