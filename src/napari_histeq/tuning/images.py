"""The images that are open in a viewer, without what is set for them."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import explain
from ..core.pixels.levels import Span
from ..core.pixels.pyramid import sources
from ..core.pixels.threads import Cancelled
from ..core.recipe import Recipe
from ..core.running.on_demand import Pyramid
from ..core.start import Start, start
from ..files.description import ImageDescription
from .scope import Layout

#: A recipe for each channel, or None to leave that channel as it is.
Recipes = tuple[Recipe | None, ...]
#: Stands for the start until a channel has been looked at, and while it is linked.
PLAIN_START = Recipe("clahe", axes=(-2, -1), value_range="auto")
#: A channel keeps its statistics under this many masks, so that undo finds them.
_MOST_PYRAMIDS = 3


@dataclass(eq=False)
class Mask:
    """A painted or drawn region."""

    name: str
    #: Returns the region on the pixels of a channel, or refuses that channel.
    over: Callable[["OpenChannel"], Any]
    #: Counts the changes to the region, each of which outdates all statistics.
    edits: int = 0


@dataclass(eq=False)
class OpenChannel:
    """A gray channel of an image, or all of an RGB image."""

    name: str
    #: Its arrays, finest first.
    levels: list[Any] = field(repr=False)
    rgb: bool = False
    #: How many of the levels are its own. Any others are only there to be drawn.
    stored: int = 0
    #: The contrast limits of its layer.
    limits: Span | None = None
    #: Whether it is part of the composite on view. Others are neither read nor computed.
    shown: bool = True
    #: What it starts with, once its pixels have been looked at.
    start: Start | None = field(default=None, repr=False)
    _pyramids: dict[Hashable, Pyramid] = field(default_factory=dict, repr=False)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its pixels."""
        dtype: np.dtype[Any] = np.dtype(self.levels[0].dtype)
        return dtype

    def pyramid(self, mask: Mask | None = None, background: float | None = None) -> Pyramid:
        """Return the pixels under a mask, with all that has been counted of them."""
        key = mask, mask and mask.edits, background
        pyramid = self._pyramids.pop(key, None)
        if pyramid is None:
            data = self.levels if len(self.levels) > 1 else self.levels[0]
            levels = sources(data, self.rgb, mask and mask.over(self), background)
            pyramid = Pyramid(levels, stored=self.stored)
        recent = list(self._pyramids.items())[1 - _MOST_PYRAMIDS :]
        self._pyramids = dict([*recent, (key, pyramid)])
        return pyramid

    def set_pixels(self, levels: list[Any], stored: int = 0) -> None:
        """Take other pixels. If they are of another shape or type, it starts anew."""
        forms = [[(a.shape, a.dtype) for a in one[:1]] for one in (levels, self.levels)]
        if forms[0] != forms[1]:
            self.start = None
        self.levels, self.stored, self._pyramids = levels, stored, {}


@dataclass(eq=False)
class OpenImage:
    """A file's image with all its channels, which napari shows as a layer each."""

    name: str
    channels: list[OpenChannel]
    layout: Layout
    #: What its file says of one channel, if it has a file.
    description: ImageDescription | None = None
    #: Where the channels lie in its file or array, counted from the end.
    channel_axis: int = -3
    #: The one channel that the controls are for; None for all that follow each other.
    tuned: OpenChannel | None = None
    #: The settings that the user has put aside in Compare.
    pins: list[Recipes] = field(default_factory=list)

    @property
    def shown(self) -> list[OpenChannel]:
        """The channels that are on view when the image is."""
        if len(self.channels) == 1:
            return self.channels
        return [channel for channel in self.channels if channel.shown]

    def starter(self, channel: OpenChannel) -> Callable[[], Start]:
        """Return the work of finding a channel's start, which any thread can do."""
        pyramid, letters = channel.pyramid(), self.layout.letters
        about = self.description or ImageDescription(letters)

        def find() -> Start:
            try:
                return start(
                    pyramid,
                    letters,
                    medical=bool(about.modality),
                    window=about.window,
                    padding=about.padding,
                )
            except Cancelled:
                raise
            except Exception as error:  # such as a read error far from the plane on view
                return Start(PLAIN_START, f"No start was chosen. {explain(error)}", "other")

        return lambda: pyramid.statistics.get(("start", letters), find)


def short_names(images: Sequence[OpenImage]) -> list[str]:
    """Name images without the words that all their names begin with."""
    words = [re.findall(r"[^\W_]+[\W_]*|[\W_]+", image.name) for image in images]
    while len(words) > 1 and all(len(one) > 1 and one[0] == words[0][0] for one in words):
        words = [rest for _, *rest in words]
    return ["".join(name) for name in words]
