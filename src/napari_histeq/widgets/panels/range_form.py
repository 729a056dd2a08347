"""The controls that say which values are enhanced."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QLabel

from ...core.errors import HistEqError
from ...core.pixels.levels import Span
from ...tuning.images import OpenChannel
from ...tuning.inspection import number_text, percent, plain
from ...tuning.recipes import AUTO, FromRecipe, TunedChannel
from ...viewer.limits import limits
from ..parts.controls import NumberBox, parse
from ..parts.dock import Dock, Panel
from ..parts.layout import Note, side_by_side
from ..parts.pickers import Option, Picker

LIMITS, WINDOW = "contrast limits", "window"
_RULES = [
    Option(
        "Automatic",
        AUTO,
        "The values of the whole stack, without hot pixels, bright specks and fill values.",
    ),
    Option("All but hot and dead pixels", "median", "Specks and fill values count too."),
    Option("Your contrast limits", LIMITS, "Follows the source layer's contrast limits."),
    Option("Darkest to brightest pixel", "data", "From the least to the greatest value."),
    Option(
        "0.1 to 99.9 % of the pixels", "robust", "Leaves out the darkest and brightest."
    ),
    Option("All that the type holds", "dtype", "0 to 255 in 8 bits; 0 to 1 for floats."),
    Option("The method's own", None, "As in its paper, or that of its reference."),
]
#: The usual windows, in Hounsfield units.
CT_WINDOWS = {
    "Brain": (0, 80),
    "Soft tissue": (-160, 240),
    "Lung": (-1350, 150),
    "Bone": (-500, 1300),
}
_AIR = -1000


class RangeForm(Panel):
    """A rule to pick, and two boxes that show the range and take another."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        tooltip = (
            "The values that are enhanced. Darker ones turn black, brighter ones white."
        )
        self.picker = self.sends(Picker("value_range", _RULES, AUTO, tooltip), self._pick)
        self.ends, self.outside = (NumberBox(), NumberBox()), Note()
        for box, colour in zip(self.ends, ("black", "white"), strict=True):
            box.setFixedWidth(56)
            box.setToolTip(
                f"The value that is shown {colour}. Type another, and press Return."
            )
            box.editingFinished.connect(self._typed)
        self.outside.setWordWrap(False)
        self.add_row("Range", self.picker)
        row = side_by_side(self.ends[0], QLabel("to"), self.ends[1], self.outside)
        row.layout().setStretch(3, 1)
        self.add_row("Black to white", row)

    def refresh(self) -> None:
        shown = self._shown()
        self.native.setEnabled(bool(shown))
        if shown:
            self._show_choice(shown)
        spans = {self._span(one.channel) for one in shown}
        for at, box in enumerate(self.ends):
            values = {span[at] if span else None for span in spans}
            (value, *others) = values or {None}
            box.display("" if others or value is None else number_text(value))
            box.setPlaceholderText("varies" if others else "")
        previews = filter(
            None, (self.session.results.preview(one.channel) for one in shown)
        )
        found = [preview.saturation for preview in previews if preview.saturation]
        share = max((one.saturated or 0 for one in found), default=None)
        if any(one.provisional for one in found):
            self.outside.say("provisional")
            self.outside.setToolTip(
                "That of the plane on view, until the stack's is found."
            )
        else:
            self.outside.say(
                "" if share is None else f"{percent(share).replace('under ', '<')} outside"
            )
            where = "" if all(one.covers_all for one in found) else " on view"
            self.outside.setToolTip(f"The share of the pixels{where} beyond the range.")

    def _shown(self) -> list[TunedChannel]:
        controlled = self.model.controlled() if self.model.current else []
        return [one for one in controlled if one.channel.shown] or controlled[:1]

    def _span(self, channel: OpenChannel) -> Span | None:
        preview = self.session.results.preview(channel)
        return preview.value_range if preview else None

    def _window(self) -> Span | None:
        about = self.model.in_use().description
        return (
            (plain(about.window[0]), plain(about.window[1]))
            if about and about.window
            else None
        )

    def _is_ct(self, channel: OpenChannel) -> bool:
        """Go by the file, or else by values that reach down to those of air."""
        if (about := self.model.in_use().description) and about.modality:
            return about.modality == "CT"
        least = self.session.sources.layer(channel).contrast_limits_range[0]
        return bool(least is not None and least <= _AIR)

    def _show_choice(self, shown: list[TunedChannel]) -> None:
        options, window = list(_RULES), self._window()
        if window:
            options.insert(1, Option("The file's window", WINDOW))
        if self._is_ct(shown[0].channel):
            options += [Option("CT windows", "ct", enabled=False, heading=True)]
            options += [Option(f"{name} window", span) for name, span in CT_WINDOWS.items()]

        def entry(one: TunedChannel) -> Any:
            choice = one.options.value_range
            if not isinstance(choice, tuple):
                return choice
            return (
                WINDOW
                if choice == window
                else LIMITS
                if choice == one.channel.limits
                else choice
            )

        choice, *others = map(entry, shown)
        self.picker.other = (
            "As in the recipe" if isinstance(choice, FromRecipe) else "These two values"
        )
        if any(other != choice for other in others):
            choice, self.picker.other = "mixed", "Differs between channels"
        self.picker.offer(options, choice)

    def _pick(self, choice: Any) -> None:
        if isinstance(choice, str) and choice == LIMITS:
            self.model.set_range(
                lambda channel: limits(self.session.sources.layer(channel))
            )
        elif isinstance(choice, str) and choice == WINDOW:
            self.model.set_range(self._window() or AUTO)
        elif not isinstance(choice, str) or choice != "mixed":
            self.model.set_range(tuple(choice) if isinstance(choice, list) else choice)

    def _typed(self) -> None:
        typed = [parse(box.text()) if box.take_edit() else None for box in self.ends]
        if typed != [None, None]:
            self.edit(self.model.set_range, partial(self._with_ends, typed))

    def _with_ends(self, typed: list[Any], channel: OpenChannel) -> tuple[Any, ...]:
        if any(isinstance(end, str) for end in typed):
            raise HistEqError("The ends of the range are numbers. Type one, such as 100.")
        span = self._span(channel) or self._span(self._shown()[0].channel) or channel.limits
        return tuple(
            plain(old) if new is None else new
            for new, old in zip(typed, span or (0, 1), strict=True)
        )
