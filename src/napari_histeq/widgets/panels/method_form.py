"""The controls of a method, made from its declaration."""

from functools import partial
from types import SimpleNamespace
from typing import Any

from magicgui.widgets import CheckBox, Widget
from napari import Viewer
from napari.layers import Image
from psygnal import Signal

from ...core.methods import METHODS, families
from ...core.methods.base import Method, parameters
from ...core.methods.parameters import Choice, Flag, Number, Parameter
from ...core.pixels import pyramid
from ...core.pixels.regions import Shape
from ...core.pixels.source import Source
from ...live.request import PendingReference
from ..parts.controls import Option, Picker, Slider
from ..parts.layout import Column, Fold, Note
from ..viewer import geometry
from ..viewer.watched import EditWatch, pixels

NEEDS_RGB = "Needs an RGB image, and this layer is gray."
_THIS_PLANE = "plane"
#: A multiscale reference is counted on its finest level with planes within this size.
_REFERENCE_PIXELS = 1 << 24


def method_options(rgb: bool) -> list[Option]:
    """List the methods by family, with those that cannot run disabled."""
    options = []
    for family, members in families().items():
        usable = rgb or not members[0].about.rgb_only
        title = family if usable else f"{family} (needs an RGB image)"
        options.append(Option(title, None, enabled=False, heading=True))
        for cls in members:
            label, use = f"{cls.name} · {cls.about.title}", cls.about.use
            options.append(Option(label, cls.name, use if usable else NEEDS_RGB, usable))
    return options


class ReferencePicker(Picker):
    """An image layer, a plane of the source, or the histogram in a recipe."""

    def __init__(self, viewer: Viewer, tooltip: str) -> None:
        super().__init__("reference", [Option("None", None)], None, tooltip)
        self._viewer = viewer
        self._source: Image | None = None
        self._counted: PendingReference | None = None
        self._watch: EditWatch | None = None

    def list_layers(self, source: Image | None, layers: list[Image]) -> None:
        """Offer layers, and let go of one that has left."""
        self._source = source
        if self._watch and self._value not in layers:
            self.value = None
        options = [Option("None", None)]
        if source is not None and source.ndim > 2:
            tooltip = "Match all planes to this one, to correct bleaching or flicker."
            options.append(Option("The plane on view", _THIS_PLANE, tooltip))
        self.offer([*options, *(Option(layer.name, layer) for layer in layers)])

    def set_value(self, value: Any) -> None:
        if self._watch:
            self._watch.links.cut()
        self._watch = self._counted = None
        self.other = "From the recipe"
        if value == _THIS_PLANE:
            value = self._pin_plane()
        elif hasattr(value, "events"):
            self._watch = EditWatch(self._viewer, value, self._on_edit)
        super().set_value(value)

    def pending(self) -> PendingReference | None:
        """Return the reference, if it is an image that has to be counted."""
        if self._watch and not self._counted:
            level = geometry.plane(self._value, self._viewer.dims, _REFERENCE_PIXELS).level
            self._counted = PendingReference(partial(_level, *_image(self._value), level))
        return self._value if isinstance(self._value, PendingReference) else self._counted

    def _on_edit(self) -> None:
        self._counted = None
        self.changed.emit(self._value)

    def _pin_plane(self) -> PendingReference:
        dims, image = self._viewer.dims, _image(self._source)
        view = geometry.plane(self._source, dims, _REFERENCE_PIXELS)
        layout = geometry.layout(self._source, dims)
        places = [f"{layout.labels[a]} = {view.region[a].start}" for a in layout.order[:-2]]
        self.other = "Plane " + ", ".join(places)

        def read() -> Source:
            block = _level(*image, view.level).read(view.region)
            return Source(block.values, block.rgb)

        return PendingReference(read)


class MethodForm(Column):
    """A chooser, a line on when to use the method, and its parameters."""

    edited = Signal()
    #: The user has set a control, perhaps to the value that it had.
    touched = Signal()

    def __init__(self, viewer: Viewer, only: str | None) -> None:
        super().__init__()
        self._viewer = viewer
        self._chooser = Picker(
            "method", method_options(True), only or "clahe", "The method, by family."
        )
        self.use, self._main, self._rare = Note(), Column(), Fold("More parameters")
        self.add_row("Method", self._chooser).visible = only is None
        self.lengths = Note()
        self.add(self.use, self._main, self._rare, self.lengths)
        self._controls_by_name: dict[str, Widget] = {}
        self._rows: dict[str, Widget] = {}
        #: The values that each method had when it was left.
        self._remembered: dict[str, dict[str, Any]] = {}
        self._layers: tuple[Image | None, list[Image]] = None, []
        self._built = self._chooser.value
        #: Whether the user has set the method, and whether one is being chosen for them.
        self.set_by_user = self.choosing = False
        self._build()
        self._chooser.changed.connect(self._on_method)
        self._chooser.assigned.connect(self._on_touch)

    @property
    def reference_picker(self) -> ReferencePicker | None:
        """The control of the reference, if the method takes one."""
        return self._controls_by_name.get("reference")

    def list_layers(self, source: Image | None, layers: list[Image]) -> None:
        """Adapt to the source, and to the layers that can be a reference."""
        self._layers = source, layers
        self._chooser.offer(method_options(source is None or source.rgb))
        if picker := self.reference_picker:
            picker.list_layers(source, layers)

    def read(self, group_shape: Shape) -> tuple[Method, PendingReference | None]:
        """Return the method as it is set, and a reference that it still lacks."""
        cls, picker = METHODS[self._built], self.reference_picker
        pending = picker.pending() if picker else None
        lacking = {"reference": None} if pending else {}
        uncapped = {
            name: value
            for name, value in self._values().items()
            if name not in cls().upper_limits(group_shape)
        }
        with self.edited.blocked():
            for name, most in cls(**uncapped | lacking).upper_limits(group_shape).items():
                self._controls_by_name[name].cap(most)
        return cls(**self._values() | lacking), pending

    def load(self, method: Method, reference: PendingReference | None = None) -> None:
        """Set the controls to a method."""
        values = {name: getattr(method, name) for name in parameters(method)}
        self._switch(method.name, values | ({"reference": reference} if reference else {}))
        self.set_by_user = True
        self.edited.emit()

    def start_with(self, name: str, reason: str) -> None:
        """Show the method that was chosen for the image, and why."""
        self.choosing = False
        if name != self._built:
            self._switch(name, {})
        self.use.say(reason)

    def show_lengths(self, layer: Image, axes: Shape) -> None:
        """Give the size of a tile in the layer's units too."""
        size = self._values().get("tile_size")
        sizes = size if isinstance(size, tuple) else (size,) * len(axes)
        lengths = [
            f"{pixels * abs(layer.scale[axis]):.3g} {layer.units[axis]:~P}"
            for pixels, axis in zip(sizes, axes, strict=False)
            if isinstance(pixels, int) and str(layer.units[axis]) != "pixel"
        ]
        self.lengths.say(f"A tile is {' × '.join(lengths)}." if lengths else "")

    def _switch(self, name: str, values: dict[str, Any]) -> None:
        with self.edited.blocked(), self._chooser.assigned.blocked():
            self._remembered[self._built] = self._values()
            self._remembered[name] = values
            self._built = self._chooser.value = name
            self._build()

    def _on_touch(self) -> None:
        self.set_by_user = True
        self.touched.emit()

    def show_details(self, details: dict[str, Any]) -> None:
        """Show what automatic parameters came to."""
        for name, control in self._controls_by_name.items():
            chosen = details.get(name)
            if isinstance(chosen, list):
                chosen = max(filter(None, chosen), default=None)
            if chosen and isinstance(control, Slider):
                control.show_chosen(chosen)

    def _values(self) -> dict[str, Any]:
        return {name: control.value for name, control in self._controls_by_name.items()}

    def _on_method(self, name: str) -> None:
        if name != self._built:
            self._remembered[self._built], self._built = self._values(), name
            with self.edited.blocked():
                self._build()
            self.edited.emit()

    def _build(self) -> None:
        cls = METHODS[self._built]
        if picker := self.reference_picker:
            picker.value = None
        self._main.discard_all()
        self._rare.content.discard_all()
        self._controls_by_name, self._rows = {}, {}
        values = self._remembered.get(cls.name, {})
        for name, parameter in parameters(cls).items():
            control = self._control(name, parameter)
            control.value = values.get(name, parameter.default)
            control.changed.connect(self._on_value)
            control.changed.connect(self._on_touch)
            holder = (
                self._rare.content if parameter.rare or name == "tile_size" else self._main
            )
            self._controls_by_name[name] = control
            self._rows[name] = holder.add_row(parameter.label, control)
        self._rare.visible = len(self._rare.content) > 0
        self.use.say(cls.about.use)
        self.use.setToolTip(cls.about.source)
        self.list_layers(*self._layers)
        self._on_value()

    def _control(self, name: str, parameter: Parameter) -> Widget:
        if isinstance(parameter, Number):
            return Slider(
                name, parameter, parameter.default, "off" if name == "tile_size" else "auto"
            )
        if isinstance(parameter, Choice):
            options = [Option(option, option) for option in parameter.options]
            return Picker(name, options, parameter.default, parameter.help, "drawn")
        if isinstance(parameter, Flag):
            box = CheckBox(name=name, tooltip=parameter.help)
            box.label_changed.connect(lambda: box.native.setText(""))
            return box
        return ReferencePicker(self._viewer, parameter.help)

    def _on_value(self) -> None:
        values = SimpleNamespace(**self._values())
        for name, parameter in parameters(METHODS[self._built]).items():
            self._rows[name].enabled = parameter.when(values)
        self.edited.emit()


def _image(layer: Image) -> tuple[Any, bool]:
    return pixels(layer), layer.rgb


def _level(data: Any, rgb: bool, level: int) -> Source:
    return pyramid.sources(data, rgb, None, None)[level]
