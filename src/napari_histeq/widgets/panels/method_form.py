"""The controls of a method, made from its declaration."""

import math
from collections.abc import Iterator
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

from magicgui.widgets import Widget

from ...core.methods import common, families, method_class
from ...core.methods.base import Method, parameters
from ...core.methods.clahe import CLAHE
from ...core.methods.parameters import Choice, Flag, Number, Parameter
from ...core.methods.targets import ReferenceImage
from ...core.running.pooling import can_be_fixed
from ...tuning.recipes import Frame, TunedChannel
from ...tuning.requests import describe_fit
from ...viewer import viewport
from ...viewer.keeping import add_regions
from ..parts.controls import Control, Slider, Tick
from ..parts.dock import Dock, Panel
from ..parts.layout import Column, Fold, Note
from ..parts.pickers import Option, Picker, SearchPicker

NEEDS_RGB = "Needs an RGB image, and this one is gray."
_NO_CURVE = "It is no single curve, so linked images cannot share it."
_THIS_PLANE = "plane"


@cache
def method_options(rgb: bool, linked: bool) -> list[Option]:
    """List the common methods by what they are for, and then the others by family."""
    groups = {"Common": [(cls.about.purpose, cls) for cls in common()]}
    for family, classes in families().items():
        groups[family] = [(cls.about.title, cls) for cls in classes if cls not in common()]
    options = []
    for heading, members in groups.items():
        if members and not rgb and all(cls.about.rgb_only for _, cls in members):
            heading += " (needs an RGB image)"
        options += [Option(heading, None, enabled=False, heading=True)] if members else []
        for label, cls in members:
            refusal = NEEDS_RGB if cls.about.rgb_only and not rgb else ""
            refusal = refusal or (_NO_CURVE if linked and not can_be_fixed(cls) else "")
            tooltip = f"{cls.about.title}. {refusal or cls.about.use}"
            options.append(Option(f"{cls.name} · {label}", cls.name, tooltip, not refusal))
    return options


class ParameterForm(Panel):
    """The parameters of one method. Setting one picks that method."""

    def __init__(self, dock: Dock, cls: type[Method]) -> None:
        super().__init__(dock)
        self._cls, self._own_widget = cls, dock.only is not None
        self.controls: dict[str, Control] = {}
        self._rows: dict[str, Column] = {}
        self.rare, self.lengths = Fold("More parameters"), Note()
        for name, parameter in parameters(cls).items() if cls.about.listed else ():
            control = self.controls[name] = self._control(name, parameter)
            holder = self.rare.content if parameter.rare or name == "tile_size" else self
            self._rows[name] = holder.add_row(parameter.label, control)
        self.add(self.rare, self.lengths)
        self.rare.native.setHidden(not len(self.rare.content))

    def refresh(self) -> None:
        tuned = self.model.controlled()[0] if self.model.current else None
        if not self.controls:
            return
        method = tuned.method(self._cls) if tuned else self._cls()
        ceilings = method.upper_limits(tuned.group_shape) if tuned else {}
        details = self._details(tuned)
        for name, control in self.controls.items():
            declared, value = parameters(method)[name], getattr(method, name)
            if isinstance(declared, ReferenceImage):
                self._show_reference(control, tuned, value)  # type: ignore[arg-type]
            elif isinstance(control, Slider):
                chosen = details.get(name)
                chosen = (
                    max(filter(None, chosen), default=None)
                    if isinstance(chosen, list)
                    else chosen
                )
                if name == "tiles" and tuned and "tiles" not in _set_by_user(tuned):
                    value = value[-1] if isinstance(value, tuple) else value
                control.describe(value, ceilings.get(name, math.inf), chosen)
            else:
                control.display(value)
        values = SimpleNamespace(**{name: one.value for name, one in self.controls.items()})
        for name, row in self._rows.items():
            single_tile = bool(tuned and tuned.linked and name in ("tiles", "tile_size"))
            applies = parameters(method)[name].when(values)
            row.native.setEnabled(applies and not single_tile)
            # A reference idles three rows, which would push the plots out of view.
            row.set_shown(applies or getattr(values, "reference", None) is None)
        self.lengths.say(self._tile_lengths(tuned, method) if tuned else "")

    def _control(self, name: str, parameter: Parameter) -> Any:
        control: Control
        if isinstance(parameter, Number):
            automatic = "off" if name == "tile_size" else "auto"
            control = Slider(name, parameter, parameter.default, automatic)
            control.held.connect(self.model.hold)
            control.slid.connect(partial(self._slide, name))
        elif isinstance(parameter, Choice):
            options = [Option(option, option) for option in parameter.options]
            control = Picker(name, options, parameter.default, parameter.help, "drawn")
        elif isinstance(parameter, Flag):
            control = Tick(name, "", parameter.help)
        else:
            return self.sends(Picker(name, [], None, parameter.help), self._set_reference)
        return self.sends(control, partial(self._set, name))

    def _slide(self, name: str, value: float) -> None:
        with self.session.image_first():
            self.edit(self._set, name, value)
        self.refresh()

    def _set(self, name: str, value: Any) -> None:
        tuned, cls = self.model.controlled()[0], self._cls
        if tuned.channel.start is None:  # a script has not waited: which method is meant?
            self.session.take_start(
                (tuned.channel, self.model.in_use().starter(tuned.channel)())
            )
            tuned = self.model.controlled()[0]
        if not self._own_widget and name in parameters(tuned.method_class):
            cls = tuned.method_class
        self.model.set_parameter(cls, name, value)

    def _set_reference(self, value: Any) -> None:
        session, image = self.session, self.model.in_use()
        if isinstance(value, str) and value == _THIS_PLANE:
            layer, layout = session.sources.layer(image.channels[0]), image.layout
            region = viewport.whole_plane(session.viewer, layer).region
            at = tuple((axis, region[axis].start) for axis in layout.leading)
            places = ", ".join(f"{layout.labels[axis]} = {index}" for axis, index in at)
            self.model.set_reference(self._cls, Frame(at, f"Plane {places}"))
        elif value is None or isinstance(value, Frame):
            self.model.set_reference(self._cls, value)
        elif channel := session.sources.channel(value):
            self.model.set_reference(self._cls, channel)
        else:  # an array, or a live result as it is now
            data = value.data if hasattr(value, "events") else value
            self.model.set_parameter(self._cls, "reference", data)

    def _show_reference(
        self, picker: Picker, tuned: TunedChannel | None, stored: Any
    ) -> None:
        sources, options = self.session.sources, [Option("None", None)]
        if tuned and tuned.layout.leading and not tuned.linked:
            tooltip = "Match all planes to this one, to correct bleaching or flicker."
            options.append(Option("The plane on view", _THIS_PLANE, tooltip))
        layers = [layer for image in self.model.images for layer in sources.layers(image)]
        options += [Option(layer.name, layer) for layer in layers]
        value: Any = (
            tuned.options.reference if tuned and tuned.method_class is self._cls else None
        )
        picker.other = value.label if isinstance(value, Frame) else "From the recipe"
        if value and not isinstance(value, Frame):
            value = sources.layer(value)
        picker.offer(options, stored if value is None else value)

    def _details(self, tuned: TunedChannel | None) -> dict[str, Any]:
        prepared = self.session.results.prepared(tuned.channel) if tuned else None
        same = prepared and type(prepared.exact.settings.method) is self._cls
        return prepared.mapping.details if prepared and same else {}

    def _tile_lengths(self, tuned: TunedChannel, method: Method) -> str:
        """Give the size of a tile in the layer's units too."""
        size, layer = (
            getattr(method, "tile_size", None),
            self.session.sources.layer(tuned.channel),
        )
        sizes = size if isinstance(size, tuple) else (size,) * len(tuned.axes)
        lengths = [
            f"{pixels * abs(layer.scale[axis]):.3g} {layer.units[axis]:~P}"
            for pixels, axis in zip(sizes, tuned.axes, strict=False)
            if isinstance(pixels, int) and str(layer.units[axis]) != "pixel"
        ]
        return f"A tile is {' × '.join(lengths)}." if lengths else ""


class MethodForm(Panel):
    """A chooser, a line on when to use the method, and its parameters."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self._only, self._make_form = dock.only, partial(ParameterForm, dock)
        tooltip = "The method. Click, and type to search by name or by purpose."
        self.chooser = self.sends(SearchPicker("method", tooltip), self._pick)
        self.use, self.found, self._holder = Note(), Note(), Column()
        self.add_row("Method", self.chooser).native.setHidden(dock.only is not None)
        self.add(self.use, self._holder, self.found)
        self._forms: dict[type[Method], ParameterForm] = {}

    @property
    def method_class(self) -> type[Method]:
        """The method whose parameters are on show."""
        return self._only or (
            self.model.controlled()[0].method_class if self.model.current else CLAHE
        )

    def refresh(self) -> None:
        cls, tuned = (
            self.method_class,
            self.model.controlled()[0] if self.model.current else None,
        )
        options = method_options(
            not tuned or tuned.channel.rgb, bool(tuned and tuned.linked)
        )
        self.chooser.caption = self.chooser.other = f"{cls.name} · {cls.about.title}"
        self.chooser.offer(options, cls.name)
        self._form(cls).refresh()
        for other, form in self._forms.items():
            form.set_shown(other is cls)
        self.use.setToolTip(cls.about.source)
        if tuned and tuned.method_class is not cls:
            link = f"Use {cls.name}", partial(self.edit, self._pick, cls.name)
            self.use.say(f"The image is set to {tuned.method_class.name}.", True, link)
        else:
            self.use.say(self._reason(tuned) if tuned else cls.about.use)
        self._say_found(tuned)

    def _controls(self) -> Iterator[Widget]:
        yield self.chooser
        yield from self._form(self.method_class).controls.values()
        if not self._only:  # scripts count on clahe's controls, whatever the start is
            self._form(CLAHE).refresh()
            yield from self._form(CLAHE).controls.values()

    def _form(self, cls: type[Method]) -> ParameterForm:
        if cls not in self._forms:
            self._forms[cls] = self._make_form(cls)
            self._holder.add(self._forms[cls])
            self._forms[cls].native.hide()
        return self._forms[cls]

    def _pick(self, name: str) -> None:
        self.model.pick_method(method_class(name))

    def _reason(self, tuned: TunedChannel) -> str:
        cls, start = tuned.method_class, tuned.channel.start
        if not cls.about.listed:
            return f"A fixed curve: {tuned.method().made_from}."  # type: ignore[attr-defined]
        if tuned.tuning.method or tuned.tuning.suggestion or start is None:
            return cls.about.use
        shown = [one for one in self.model.controlled() if one.channel.shown]
        others = [one for one in shown if one.method_class is not cls][:3]
        own = (f" For {one.channel.name}: {one.method_class.name}." for one in others)
        return start.reason + "".join(own)

    def _say_found(self, tuned: TunedChannel | None) -> None:
        prepared = self.session.results.prepared(tuned.channel) if tuned else None
        if tuned is None or prepared is None:
            self.found.say("")
            return
        source = self.session.sources.layer(tuned.channel)
        link = (
            "Add them as Labels",
            partial(add_regions, self.session.viewer, source, prepared),
        )
        has_regions = "regions" in prepared.mapping.details
        self.found.say(describe_fit(prepared), link=link if has_regions else None)


def _set_by_user(tuned: TunedChannel) -> Any:
    return tuned.tuning.values.get(tuned.tuning.method, {})
