"""The control that says which values are enhanced, and the line on how that went."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from napari.layers import Image
from napari.utils.events import Event
from psygnal import Signal

from ...core.pixels.levels import Span
from ...core.pixels.ranges import RangeRule
from ...core.pixels.regions import Shape
from ...live.inspection import Saturation
from ...live.runner import Job
from ..parts.background import Background
from ..parts.controls import Option, Picker
from ..parts.layout import Note
from ..viewer.limits import guesser, limits, plain, set_by_user
from ..viewer.opening import described
from ..viewer.watched import Links

AUTO, LIMITS, WINDOW = "auto", "contrast limits", "window"
_RULES = [
    Option(
        "Automatic", AUTO, "All values of the whole stack, but for hot and dead pixels."
    ),
    Option("Your contrast limits", LIMITS, "Follows the source layer's contrast limits."),
    Option("Data range", "data", "From the least to the greatest value in the scope."),
    Option("0.1–99.9 %", "robust", "Leaves out the darkest and the brightest pixels."),
    Option("Data type", "dtype", "All that the type can hold; 0 to 1 for floats."),
]
#: The usual windows, in Hounsfield units.
CT_WINDOWS = {
    "Brain": (0, 80),
    "Soft tissue": (-160, 240),
    "Lung": (-1350, 150),
    "Bone": (-500, 1300),
}
_AIR = -1000


@dataclass(frozen=True)
class FromRecipe:
    """A recipe's rule, where it is shared over other axes than the list's would be."""

    rule: RangeRule
    range_axes: Shape | None


#: What the control can hold.
Choice = RangeRule | str | FromRecipe


class RangeForm:
    """Each channel has its own choice. The control sets those of the `tuned` ones."""

    #: The user has chosen a range, or has set a layer's contrast limits.
    edited = Signal()
    drifted = Signal()
    #: The user accepts to leave out the values up to this one.
    padding_accepted = Signal(object)

    def __init__(self, quiet: bool) -> None:
        tooltip = "The values that are enhanced, and that the result fills."
        self.picker, self.note = Picker("value_range", _RULES, AUTO, tooltip), Note()
        self._quiet, self._links = quiet, Links()
        self._choices: WeakKeyDictionary[Image, Choice] = WeakKeyDictionary()
        self._channels: Sequence[Image] = ()
        self._tuned: Sequence[Image] = ()
        self._found: dict[Image, Saturation] = {}
        self._offer_padding = False
        self._background = Background(self.note)
        self.picker.assigned.connect(self._on_pick)

    def set_channels(self, channels: Sequence[Image]) -> None:
        """Turn to other layers. A new one starts with the user's limits, or its window."""
        self._links.cut()
        self._channels, self._found = channels, {}
        for layer in channels:
            self._links.add(layer, ("contrast_limits",), self._on_limits)
            if layer not in self._choices:
                self._choices[layer] = _starting_choice(layer)
        self.note.say("")
        self.tune(channels)
        self._ask_napari()

    def tune(self, layers: Sequence[Image]) -> None:
        """Say which channels the control is for."""
        self._tuned = layers
        self._show()

    def choice(self, layer: Image) -> Choice:
        """Return what is chosen for a layer."""
        return self._choices[layer]

    def choose(self, layer: Image, choice: Choice) -> None:
        """Set a layer's range, without telling of an edit."""
        self._choices[layer] = choice
        self._show()

    def rule(self, layer: Image) -> RangeRule:
        """Return the `value_range` of a layer."""
        choice = self._choices[layer]
        if isinstance(choice, FromRecipe):
            return choice.rule
        if choice in (LIMITS, WINDOW):
            return _window(layer) or AUTO if choice == WINDOW else limits(layer)  # type: ignore[return-value]
        return choice  # type: ignore[return-value]

    def choice_for(self, layer: Image, rule: RangeRule) -> Choice:
        """Return the entry that gives a layer this `value_range`."""
        if rule is not None and rule == _window(layer):
            return WINDOW
        return LIMITS if rule == limits(layer) else rule

    def show_saturation(self, layer: Image, found: Saturation, offer_padding: bool) -> None:
        """Say how the pixels sit in the range, and offer the fix if they sit badly."""
        self._found[layer], self._offer_padding = found, offer_padding
        self.forget([one for one in self._found if one not in self._channels])

    def forget(self, layers: Sequence[Image]) -> None:
        """Say no more of channels that are not enhanced."""
        for layer in layers:
            self._found.pop(layer, None)
        found = [self._found[layer] for layer in self._channels if layer in self._found]
        shares = [one.saturated for one in found if one.saturated is not None]
        if len(shares) < len(found):
            self.note.warn("No pixel on view lies inside the mask.")
        elif found:
            self._say(found, max(shares))

    def _say(self, found: list[Saturation], share: float) -> None:
        spans = ", ".join(_span_text(one.span) for one in found)
        covered = (
            "the pixels" if all(one.covers_all for one in found) else "the pixels on view"
        )
        most = "at most " * (len(found) > 1 and share >= 1e-4)
        text = f"{spans}; {most}{_percent(share)} of {covered} saturate."
        (first, *others), fix, warning = found, None, False
        if any(one.provisional for one in found):
            text = f"Provisional, from the plane on view: {spans}."
        elif others:
            pass
        elif first.crowded and self.picker.value not in (AUTO, "robust"):
            text += f" Nearly all sit in {_percent(first.crowded)} of this range."
            fix, warning = self._link("Use the automatic range", self._pick, AUTO), True
        elif first.padding and self._offer_padding:
            value = plain(first.padding[0])
            text += f" {_percent(first.padding[1])} are {value:g}, perhaps background."
            fix = self._link("Ignore them", self.padding_accepted.emit, value)
        self.note.say("" if self._quiet and not fix else text, warning, fix)

    @staticmethod
    def _link(
        text: str, action: Callable[..., object], value: object
    ) -> tuple[str, Callable[[], object]]:
        return text, lambda: action(value)

    def _pick(self, choice: Choice) -> None:
        self.picker.value = choice

    def _on_pick(self) -> None:
        if any(self._choices[layer] != self.picker.value for layer in self._tuned):
            self._choices.update(dict.fromkeys(self._tuned, self.picker.value))
            self._show()
            self.edited.emit()

    def _on_limits(self, event: Event) -> None:
        self._follow_limits([event.source])
        self._ask_napari()

    def _follow_limits(self, layers: Sequence[Image]) -> None:
        for layer in layers:
            if set_by_user(layer) or self._choices[layer] == LIMITS:
                self.choose(layer, _starting_choice(layer))
        self.drifted.emit()

    def _ask_napari(self) -> None:
        """Find out in the background whose the limits of lazy layers are."""
        unknown = [layer for layer in self._channels if set_by_user(layer) is None]
        guessers = list(map(guesser, unknown))

        def work() -> list[list[Image]]:
            for guess in guessers:
                guess()
            return [unknown]

        if unknown:  # a read error is reported by the preview, which meets it too
            self._background.submit(Job(work, self._follow_limits, lambda _: None))

    def _show(self) -> None:
        if not self._tuned:
            return
        layer, options = self._tuned[0], list(_RULES)
        if window := _window(layer):
            options.insert(1, Option(f"The file's window: {_span_text(window)}", WINDOW))
        if _is_ct(layer):
            options += [Option("CT windows", None, enabled=False, heading=True)]
            options += [Option(f"{n}: {_span_text(s)}", s) for n, s in CT_WINDOWS.items()]
        choice, *others = (self._choices[layer] for layer in self._tuned)
        if any(other != choice for other in others):
            choice, self.picker.other = "mixed", "Differs between channels"
        elif isinstance(choice, tuple):
            self.picker.other = f"Fixed: {_span_text(choice)}"
        else:
            self.picker.other = "From the recipe" if choice else "The method's own"
        with self.picker.assigned.blocked():
            self.picker.value = choice
            self.picker.offer(options)


def _starting_choice(layer: Image) -> Choice:
    return LIMITS if set_by_user(layer) else WINDOW if _window(layer) else AUTO


def _window(layer: Image) -> Span | None:
    known = described(layer)
    window = known and known.description.window
    return (plain(window[0]), plain(window[1])) if window else None


def _is_ct(layer: Image) -> bool:
    """Go by the file, or else by values that reach down to those of air."""
    if (known := described(layer)) is not None and known.description.modality:
        return known.description.modality == "CT"
    return bool(layer.contrast_limits_range[0] <= _AIR)


def _span_text(span: Span) -> str:
    return " to ".join(f"{end:g}" if abs(end) >= 1e3 else f"{end:.4g}" for end in span)


def _percent(share: float) -> str:
    return "under 0.01 %" if 0 < share < 1e-4 else f"{float(f'{100 * share:.2g}'):g} %"
