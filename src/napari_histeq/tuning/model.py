"""All that the user has set in one viewer. Every dock shows it, and sends it edits."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from psygnal import Signal

from ..core.errors import HistEqError
from ..core.methods.base import Method
from ..core.methods.gamma import Stretch
from ..core.methods.matching import Match
from ..core.pixels.levels import Span
from ..core.recipe import Recipe, match_channels
from ..core.running.channel_names import pair_channels
from ..core.running.pooling import can_be_fixed, check_fixable
from .choices import BatchChoices, CompareChoices, PictureChoices
from .history import History
from .images import Mask, OpenChannel, OpenImage
from .recipes import Frame, TunedChannel, Tuning

#: Stands for the mask while a recipe that needs one has none.
MASK_NEEDED = Mask("Choose one", lambda _: None)
NO_IMAGE = "Open an image, or choose one under Image. File > Open Sample has some."


@dataclass(frozen=True, eq=False)
class Link:
    """Images that share one curve for each channel. It has tunings of its own."""

    #: The names of the channels.
    names: tuple[str, ...]


class Model:
    """The open images, the one in use, and their settings with their history.

    An edit is for the image in use. One that cannot work raises `HistEqError`, and
    changes nothing.
    """

    #: The user has set something, or has turned to another image. `changed` follows.
    edited = Signal()
    changed = Signal()

    def __init__(self) -> None:
        #: Those that were opened last come first.
        self.images: list[OpenImage] = []
        self.masks: list[Mask] = []
        self.compare, self.batch = CompareChoices(), BatchChoices()
        self.pictures = PictureChoices()
        #: Whether the result was kept or deleted. There is no new one until an edit.
        self.resting = False
        #: The method whose own widget is in front. It goes for any image that is picked.
        self.method_in_front: type[Method] | None = None
        self._used: list[OpenImage] = []
        self._history = History()
        self._gesture: Hashable = None

    # What is open

    @property
    def current(self) -> OpenImage | None:
        """The image in use."""
        return self._used[-1] if self._used else None

    def in_use(self) -> OpenImage:
        """Return the image in use, or refuse if there is none."""
        if self.current is None:
            raise HistEqError(NO_IMAGE)
        return self.current

    @property
    def on_view(self) -> list[OpenImage]:
        """The image in use, or all that it is linked with."""
        return self.members(self.current) if self.current else []

    def set_open(self, images: Sequence[OpenImage], masks: Sequence[Mask]) -> None:
        """Follow the viewer. If the image in use has gone, the one before it is back."""
        before = self.current
        self.images, self.masks = list(images), list(masks)
        self._used = [image for image in self._used if image in images]
        for image in images:
            image.tuned = image.tuned if image.tuned in image.channels else None
        self._emit(edited=self.current is not before)

    def welcome(self, image: OpenImage, channels: Sequence[OpenChannel]) -> None:
        """Give channels that join an image the settings of its first."""
        self._history.assume(dict.fromkeys(channels, self._history[image.channels[0]]))

    def use(self, image: OpenImage) -> None:
        """Turn to an image."""
        turned = image is not self.current
        self._used = [*(other for other in self._used if other is not image), image]
        if turned and (cls := self.method_in_front):
            with suppress(HistEqError):  # the method's widget says that it is not in force
                return self.pick_method(cls)
        return self._emit()

    def show(self, channels: Iterable[OpenChannel]) -> None:
        """Show these channels of the image in use, and no others."""
        slots = {self._slot(self.in_use(), channel) for channel in channels}
        for image in self.on_view:
            for channel in image.channels:
                channel.shown = self._slot(image, channel) in slots
            image.tuned = image.tuned if image.tuned in image.shown else None
        self._emit()

    def tune(self, channel: OpenChannel | None, alone: bool = False) -> None:
        """Turn the controls to one channel, which is then shown, perhaps `alone`."""
        image = self.in_use()
        image.tuned = channel
        if channel and (alone or not channel.shown):
            self.show([channel] if alone else [*image.shown, channel])
        self.changed.emit()

    def wake(self) -> None:
        """Ask for a result again, as any edit does."""
        self._emit()

    # What is set

    def tuned(self, image: OpenImage, channel: OpenChannel) -> TunedChannel:
        """Return a channel with its settings."""
        tuning = self._history[self._slot(image, channel)] or Tuning()
        masked, linked = self.mask(image) is not None, self._link(image) is not None
        return TunedChannel(channel, tuning, image.layout, masked, linked)

    def controlled(self) -> list[TunedChannel]:
        """List the channels that the controls set. The first is the one that they show."""
        image = self.in_use()
        if image.tuned:
            return [self.tuned(image, image.tuned)]
        every = [self.tuned(image, channel) for channel in image.channels]
        together = [one for one in every if not one.tuning.apart] or every
        methods = [one.method_class for one in together if one.channel.shown]
        return sorted(
            together,
            key=lambda one: (
                not (one.channel.shown and one.tuning.options.get("enhanced", True)),
                -methods.count(one.method_class),
            ),
        )

    def mask(self, image: OpenImage) -> Mask | None:
        """Return an image's painted mask."""
        mask: Mask | None = self._history["mask", image]
        return mask if mask is MASK_NEEDED or mask in self.masks else None

    def members(self, image: OpenImage) -> list[OpenImage]:
        """List the images that are linked with one, oldest first; else it alone."""
        if (link := self._history["link", image]) is None:
            return [image]
        return [one for one in self.images[::-1] if self._history["link", one] is link]

    def fitted_on(self, image: OpenImage) -> OpenImage | None:
        """Return the one of the linked images that their curve is fitted on, if not all."""
        chosen: OpenImage | None = self._history["fit on", self._link(image)]
        return chosen if chosen in self.members(image) else None

    def counterpart(
        self, image: OpenImage, channel: OpenChannel, other: OpenImage
    ) -> OpenChannel | None:
        """Return the channel of a linked image that shares a channel's curve."""
        slot = self._slot(image, channel)
        return next((c for c in other.channels if self._slot(other, c) == slot), None)

    # Edits

    def pick_method(self, cls: type[Method]) -> None:
        """Pick a method, with the parameters that it had last."""
        self._tune(lambda one: replace(one.tuning, method=cls, suggestion=None))

    def set_parameter(self, cls: type[Method], name: str, value: Any) -> None:
        """Set a parameter of a method, which picks that method unless it is in force."""
        in_force = self.controlled()[0].method_class is cls

        def change(one: TunedChannel) -> Tuning:
            tuning = one.tuning
            if not in_force:
                tuning = replace(tuning, method=cls, suggestion=None)
            return tuning.with_value(cls, name, value)

        self._tune(change)

    def set_reference(self, cls: type[Method], reference: Any) -> None:
        """Pick a method with its reference: a channel, a `Frame`, or None."""

        def change(one: TunedChannel) -> Tuning:
            tuning = replace(one.tuning, method=cls, suggestion=None)
            return tuning.with_value(cls, "reference", None).with_options(
                reference=reference
            )

        self._tune(change)

    def set_range(self, value_range: Any) -> None:
        """Choose the range. A function gives each channel its own."""
        of = value_range if callable(value_range) else lambda _: value_range
        self._tune(lambda one: one.tuning.with_options(value_range=of(one.channel)))

    def set_options(self, **options: Any) -> None:
        """Set options that all channels of an image share, such as the scope."""
        self.change({one: one.tuning.with_options(**options) for one in self.channels()})

    def set_mask(self, mask: Mask | None) -> None:
        """Choose the painted mask."""
        self._commit({("mask", self.in_use()): mask})

    def set_enhanced(self, channel: OpenChannel, enhanced: bool) -> None:
        """Enhance a channel, or leave it as it is."""
        one = self.tuned(self.in_use(), channel)
        self.change({one: one.tuning.with_options(enhanced=enhanced)})

    def rejoin(self) -> None:
        """Give the channel that is tuned apart the settings of the others again."""
        image = self.in_use()
        (apart, *_), image.tuned = self.controlled(), None
        others = [one.tuning for one in self.controlled() if not one.tuning.apart]
        self.change({apart: others[0] if others else replace(apart.tuning, apart=False)})

    def follow_limits(
        self,
        image: OpenImage,
        channel: OpenChannel,
        before: Span | None,
        by_user: bool,
        at_start: bool,
    ) -> None:
        """Take a channel's contrast limits as its range, or stop if they were reset."""
        slot, tuning = self._slot(image, channel), self.tuned(image, channel).tuning
        chosen = tuning.options.get("value_range", "none")
        if at_start:
            if by_user and chosen == "none" and slot is channel:
                self._history.assume(
                    {slot: tuning.with_options(value_range=channel.limits)}
                )
                self.changed.emit()
        elif by_user or chosen == before:
            tuning = tuning.with_options(value_range=channel.limits)
            tuning = tuning if by_user else tuning.without("value_range")
            self._history.change({slot: tuning}, self.members(image), ("limits", channel))
            self._emit(edited=image in self.on_view)

    def correct_bleaching(self, frame: int) -> None:
        """Match every frame of every channel to one frame of that channel."""
        layout = self.in_use().layout
        if (axis := layout.time_axis) is None or len(self.on_view) > 1:
            raise HistEqError("This needs a time series that is not linked with others.")
        reference = Frame(((axis, frame),), f"Frame {frame}")
        scope = tuple(a for a in layout.axes("stack") if a != axis - len(layout.shape))
        options = {"reference": reference, "scope": "plane" if len(scope) < 3 else scope}
        self.change(
            {
                one: one.tuning.with_method(Match())
                .without("value_range")
                .with_options(**options)
                for one in self.channels()
            }
        )

    def load(self, recipe: Recipe) -> str:
        """Set every channel to a stored recipe. Return what did not fit, if anything."""
        image, channels = self.in_use(), self.channels()
        recipes: list[Recipe | None] = [recipe] * len(channels)
        remarks = []
        if recipe.channels:
            match = match_channels(recipe, [channel.name for channel in image.channels])
            recipes, remarks = [one for _, one in match.channels], [match.warning]
            if match.missing:
                remarks.insert(0, f"The image has no {', '.join(match.missing)}.")
            if not any(recipes):
                raise HistEqError(
                    f"This recipe is for {len(recipe.channels)} channels. {remarks[0]} "
                    "Choose an image with those channels."
                )
        mask = (self.mask(image) or MASK_NEEDED) if recipe.needs_mask else None
        masked = [replace(one, masked=mask is not None) for one in channels]
        tunings = map(TunedChannel.loading, masked, recipes)
        self._take(dict(zip(channels, tunings, strict=True)), {("mask", image): mask})
        return " ".join(filter(None, remarks))

    def adopt(self, recipes: Mapping[OpenChannel, Recipe | None]) -> None:
        """Take the recipes of a tile or a remedy. Hidden channels follow if they agree."""
        tuned = {one.channel: one for one in self.channels()}
        tunings = {tuned[key]: tuned[key].adopting(one) for key, one in recipes.items()}
        methods = {recipe.method if recipe else None for recipe in recipes.values()}
        if set(recipes) == set(self.in_use().shown) and len(methods) == 1:
            for method in filter(None, methods):
                hidden = [one for one in tuned.values() if one not in tunings]
                tunings |= {one: one.tuning.with_method(method) for one in hidden}
        self._take(tunings)

    def copy_to(self, images: Sequence[OpenImage]) -> None:
        """Give other images the settings of the one in use."""
        source, values = self.in_use(), {}
        given, (lead, *_) = self.channels(), self.controlled()
        for image in images:
            places = _places([one.name for one in source.channels], image)
            for channel, at in zip(image.channels, places, strict=True):
                model = lead if at is None or not given[at].channel.shown else given[at]
                with _naming(image):
                    tuning = model.carried(len(image.layout.shape))
                    _check(replace(self.tuned(image, channel), tuning=tuning))
                values[self._slot(image, channel)] = tuning
        self._commit(values, [one for image in images for one in self.members(image)])

    def link(self, images: Sequence[OpenImage]) -> None:
        """Make these the images that share a curve with the one in use."""
        lead, before = self.in_use(), self.on_view
        link = self._link(lead)
        values: dict[Hashable, Any] = {("link", image): None for image in before}
        if len(images) > 1 or (images and lead not in images):
            if link is None:
                link = Link(tuple(channel.name for channel in lead.channels))
                values |= {(link, at): one for at, one in enumerate(self._for_link())}
            for image in images:
                _check_alike(lead, image)
                values["link", image] = link
            values["link", lead] = link
        self._commit(values, images, emit=False)
        self.show(lead.shown)

    def fit_on(self, image: OpenImage | None) -> None:
        """Fit the curve of the linked images on one of them, or with None on all."""
        self._commit({("fit on", self._link(self.in_use())): image})

    def channels(self) -> list[TunedChannel]:
        """List all channels of the image in use, with their settings."""
        image = self.in_use()
        return [self.tuned(image, channel) for channel in image.channels]

    def change(
        self, tunings: Mapping[TunedChannel, Tuning], also: Mapping[Any, Any] | None = None
    ) -> None:
        """Give channels of the image in use other tunings, in one step."""
        values = dict(also or {})
        for one, tuning in tunings.items():
            if one.channel.shown or len(tunings) == 1:
                _check(replace(one, tuning=tuning))
            values[self._slot(self.in_use(), one.channel)] = tuning
        self._commit(values)

    # History

    def hold(self, held: bool) -> None:
        """Make one step of all edits from now until the hold ends, as in a drag."""
        self._gesture = object() if held else None

    @property
    def can_undo(self) -> bool:
        """Whether the image in use has a step to take back."""
        return self._history.can_undo(self.current)

    @property
    def can_redo(self) -> bool:
        """Whether it has one to take again."""
        return self._history.can_redo(self.current)

    def undo(self) -> None:
        """Take back the latest step of the image in use."""
        if self.can_undo:
            self._history.undo(self.current)
            self._emit()

    def redo(self) -> None:
        """Take the step again that was undone last."""
        if self.can_redo:
            self._history.redo(self.current)
            self._emit()

    def _link(self, image: OpenImage) -> Link | None:
        link: Link | None = self._history["link", image]
        return link if link and len(self.members(image)) > 1 else None

    def _slot(self, image: OpenImage, channel: OpenChannel) -> Hashable:
        """Return the key of a channel's tuning: its own, or that of its link."""
        if (link := self._link(image)) is None:
            return channel
        at = _places(link.names, image)[image.channels.index(channel)]
        return channel if at is None else (link, at)

    def _for_link(self) -> list[Tuning]:
        """Return the settings of the image in use, with a method that is one curve."""
        tunings, (lead, *_) = [], self.controlled()
        for one in self.channels():
            one = one if one.channel.shown or one.tuning.method else lead
            method = one.method() if can_be_fixed(one.method_class) else Stretch()
            tuning = one.carried(len(one.layout.shape)).with_method(method)
            tuning = tuning.with_options(background=one.options.background)
            if not isinstance(one.options.value_range, tuple):  # no window, but a rule
                chosen = "value_range" in one.tuning.options
                tuning = tuning if chosen else tuning.without("value_range")
            tunings.append(tuning.without("scope", "reference"))
        return tunings

    def _tune(self, change: Callable[[TunedChannel], Tuning]) -> None:
        image = self.in_use()
        apart = image.tuned is not None and len(image.channels) > 1
        self.change(
            {
                one: replace(change(one), apart=apart or one.tuning.apart)
                for one in self.controlled()
            }
        )

    def _take(
        self, tunings: Mapping[TunedChannel, Tuning], also: Mapping[Any, Any] | None = None
    ) -> None:
        """Change channels, and set those apart whose method is not the commonest."""
        after = {one: tunings.get(one, one.tuning) for one in self.channels()}
        methods = {one: replace(one, tuning=after[one]).method() for one in tunings}
        common = max(methods.values(), key=list(methods.values()).count)
        whole = len(tunings) >= len(self.in_use().shown)
        self.change(
            {
                one: replace(tuning, apart=methods[one] != common) if whole else tuning
                for one, tuning in tunings.items()
            },
            also,
        )

    def _commit(
        self,
        values: Mapping[Any, Any],
        others: Sequence[OpenImage] = (),
        emit: bool = True,
    ) -> None:
        self._history.change(values, [*self.on_view, *others], self._gesture)
        if emit:
            self._emit()

    def _emit(self, edited: bool = True) -> None:
        if edited:
            self.resting = False
            self.edited.emit()
        self.changed.emit()


def _places(names: Sequence[str], image: OpenImage) -> Sequence[int | None]:
    """Say which of some named channels each channel of an image stands for."""
    return _paired(tuple(names), tuple(channel.name for channel in image.channels))


_paired = lru_cache(maxsize=32)(pair_channels)


def _check(one: TunedChannel) -> None:
    method = one.recipe.method
    if method.about.rgb_only and not one.channel.rgb:
        raise HistEqError(f"{method.name} needs an RGB image, and this one is gray.")
    if one.linked:
        check_fixable(method)


def _check_alike(lead: OpenImage, image: OpenImage) -> None:
    first, other = lead.channels[0], image.channels[0]

    def kind(of: OpenImage) -> str:
        count, channel = len(of.channels), of.channels[0]
        colours = "RGB" if channel.rgb else "gray" if count == 1 else f"{count} channels"
        return f"{channel.dtype.name}, {colours}"

    lacking = None in _places([channel.name for channel in lead.channels], image)
    if lacking or (first.dtype.name, first.rgb) != (other.dtype.name, other.rgb):
        raise HistEqError(
            f"{image.name} ({kind(image)}) cannot share a curve with {lead.name} "
            f"({kind(lead)}). Link images of one type, with the same channels."
        )


@contextmanager
def _naming(image: OpenImage) -> Iterator[None]:
    try:
        yield
    except HistEqError as error:
        raise HistEqError(f"{image.name}: {error}") from None
