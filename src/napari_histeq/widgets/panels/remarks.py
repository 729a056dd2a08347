"""Lines on what may go wrong with the image in use, each with its remedy."""

from collections.abc import Callable, Iterator
from functools import partial

from ...core.methods.fixed import FixedCurve
from ...tuning.inspection import percent, plain
from ...tuning.recipes import AUTO, TunedChannel
from ...viewer.binding import Message, Offer
from ..parts.dock import Dock, Panel
from ..parts.layout import Note

#: More than this share of the pixels beyond a fixed curve's range is warned of.
_MOST_BEYOND = 0.01


class Remarks(Panel):
    """It has room for the two that matter most."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self.notes = Note(), Note()
        self.add(*self.notes)

    def refresh(self) -> None:
        remarks = self._remarks() if self.model.current else iter(())
        for note in self.notes:
            note.say(*next(remarks, Message()))

    def _offer(self, text: str, action: Callable[..., object], *values: object) -> Offer:
        return text, partial(self.edit, action, *values)

    def _remarks(self) -> Iterator[Message]:
        image = self.model.in_use()
        shown = [self.model.tuned(image, channel) for channel in image.shown]
        lead = self.model.controlled()[0]
        if len(image.channels) == 1 and not lead.options.enhanced:
            link = self._offer("Enhance it", self.model.set_enhanced, lead.channel, True)
            yield Message("The image is left as it is.", link=link)
        yield from self._advice(len(shown) > 1)
        yield from self._beyond_curve()
        yield from self._left_out(shown)
        for tuned in shown:
            name = f"{tuned.channel.name}: " if len(shown) > 1 else ""
            for remark in self._on_range(tuned, alone=len(shown) == 1 and not tuned.linked):
                yield remark._replace(text=name + remark.text)
        color = lead.channel.start and lead.channel.start.recipe.color
        if (
            color
            and lead.recipe.color_rule not in (color, None)
            and "color" not in lead.tuning.options
        ):
            link = self._offer(
                "Keep its colour", lambda: self.model.set_options(color=color)
            )
            yield Message(
                "This is one stain saved as RGB, and may gain colours.", True, link
            )
        in_3d = self.session.viewer.dims.ndisplay == 3 and bool(lead.layout.leading)
        if in_3d and lead.options.scope == "plane" and not lead.linked:
            scope = "volume" if len(lead.layout.leading) > 1 else "stack"
            link = self._offer(
                "Treat all as one", lambda: self.model.set_options(scope=scope)
            )
            yield Message("Each plane is enhanced by itself, which lifts haze.", link=link)

    def _advice(self, named: bool) -> Iterator[Message]:
        finding = self.session.findings.advice
        advised = [
            (channel, one) for channel, listed in finding.found.items() for one in listed
        ]
        for remedy in dict.fromkeys(one.remedy for _, one in advised):
            alike = {channel: one for channel, one in advised if one.remedy == remedy}
            channel, first = next(iter(alike.items()))
            recipes = {channel: one.recipe for channel, one in alike.items()}
            text = (
                f"{channel.name}: {first.text}" if named and len(alike) == 1 else first.text
            )
            yield Message(text, True, self._offer(remedy, self.model.adopt, recipes))

    def _beyond_curve(self) -> Iterator[Message]:
        for image in self.model.on_view:
            previews = filter(None, map(self.session.results.preview, image.shown))
            shares = [
                one.saturation.saturated or 0
                for one in previews
                if one.saturation and one.prepared
                if isinstance(one.prepared.exact.settings.method, FixedCurve)
            ]
            if (share := max(shares, default=0)) > _MOST_BEYOND:
                yield Message(
                    f"{percent(share)} of {image.name} lies beyond the curve's range.", True
                )

    def _left_out(self, shown: list[TunedChannel]) -> Iterator[Message]:
        """Say what the ranges leave out, in one line for all channels."""
        found = {
            one: prepared.mapping.left_out
            for one in shown
            if (prepared := self.session.results.prepared(one.channel))
            and prepared.mapping.left_out
        }
        if not found:
            return
        text, names = next(iter(found.values())).describe(), ""
        if len(shown) > 1:
            names = f"{', '.join(one.channel.name for one in found)}: "
        if len(found) > 1:
            fills = any(one.fills for one in found.values())
            text = f"The ranges leave out {'fill values or ' if fills else ''}bright spots."
        tunings = {one: one.tuning.with_options(value_range="median") for one in found}
        link = self._offer("Take them in", self.model.change, tunings)
        yield Message(names + text, link=link)

    def _on_range(self, tuned: TunedChannel, alone: bool) -> Iterator[Message]:
        preview, model = self.session.results.preview(tuned.channel), self.model
        if not (preview and preview.prepared and (found := preview.saturation)):
            return

        def choose(rule: str) -> None:
            model.change({tuned: tuned.tuning.with_options(value_range=rule)})

        if found.saturated is None:
            yield Message("No pixel on view lies inside the mask.", True)
        elif preview.prepared.mapping.left_out:
            return
        elif found.crowded and tuned.recipe.range_rule not in (AUTO, "robust"):
            start = tuned.channel.start
            if tuned.options.value_range is not None and not (
                start and start.kind == "empty"
            ):
                text = f"Nearly all pixels sit in {percent(found.crowded)} of this range."
                yield Message(
                    text, True, self._offer("Use the automatic range", choose, AUTO)
                )
        elif found.padding and alone and tuned.options.background is None:
            value, share = plain(found.padding[0]), percent(found.padding[1])
            link = self._offer("Ignore them", self._ignore, tuned, value)
            yield Message(
                f"{share} of the pixels are {value:g}, perhaps background.", link=link
            )

    def _ignore(self, tuned: TunedChannel, value: float) -> None:
        tuning, span = (
            tuned.tuning.with_options(background=value),
            tuned.options.value_range,
        )
        if isinstance(span, tuple) and span[0] <= value:  # it would reach down to them
            tuning = tuning.with_options(value_range=AUTO)
        self.model.change({tuned: tuning})
