"""Trials on the plane on view, reduced to what a gallery shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from ..core import comparison
from ..core.block import Block
from ..core.comparison import Trial
from ..core.counting import look_up
from ..core.jit import Array
from ..core.levels import Levels
from ..core.methods.base import Method
from ..core.on_demand import Pyramid, View
from ..core.plan import Plan
from ..core.ranges import find_range
from ..core.recipe import Recipe
from ..core.source import Source
from ..core.threads import steps
from .inspection import bars

THUMBNAIL_SIDE = 384
_SUGGESTIONS = 5


@dataclass(frozen=True)
class Card:
    """A trial without its pixels. The original's has no trial."""

    label: str
    trial: Trial | None
    thumbnail: Array | None = None
    #: Per channel.
    counts: Array | None = None


class Bench:
    """One plane, on which methods are tried with the options of `setting`."""

    def __init__(
        self,
        pyramid: Pyramid,
        view: View,
        axes: Sequence[int],
        setting: Recipe,
        colormap: Array,
    ) -> None:
        block = pyramid.read(view)
        ((*_, plane),) = block.groups(tuple(sorted(axes)))
        self._source = Source(plane.values, plane.rgb, plane.mask)
        self._setting = replace(setting, axes=None, dtype=None, needs_mask=False)
        span = find_range(setting.value_range, self._source.dtype, self._source.blocks)
        self._levels = Levels.over(self._source.dtype, span)
        self._transposed, self._colormap = axes[0] > axes[1], colormap
        self._cards: dict[Method, Card] = {}

    def original(self) -> Card:
        """Return the card of the plane as it is."""
        return self._card("original", None, self._source.data)

    def cards(self, methods: Sequence[Method]) -> Iterator[Card]:
        """Try each method, unless it has been tried."""
        for method in steps(methods, "Comparing"):
            if method not in self._cards:
                recipe = replace(self._setting, method=method)
                self._cards[method] = self._of(comparison.attempt(self._source, recipe))
            yield self._cards[method]

    def suggestions(self, shift_percent: float, least_psnr: float) -> list[Card]:
        """Return the best few results within the limits."""
        shift = shift_percent / 100 * (self._levels.hi - self._levels.lo)
        trials = comparison.suggest(self._source, self._setting, shift, least_psnr)
        return [self._of(trial) for trial in trials[:_SUGGESTIONS]]

    def costs(self, method: Method) -> list[float]:
        """Return a multi-histogram method's cost for k = 1, 2, ...; else nothing."""
        if not hasattr(method, "rho"):
            return []
        plan = Plan.of(replace(self._setting, method=method), self._source)
        return list(plan.fit_block(self._source.read()).fits[0].details.get("costs", []))

    def _of(self, trial: Trial) -> Card:
        label = comparison.label(trial.recipe.method)
        if trial.pixels is None:
            return Card(label, trial)
        return self._card(label, replace(trial, pixels=None), trial.pixels)

    def _card(self, label: str, trial: Trial | None, pixels: Array) -> Card:
        block = Block.of(np.asarray(pixels), self._source.mask, self._source.rgb)
        levels = self._levels.quantize(block.settled().values)
        shades = Levels.over(np.dtype(np.uint8)).decode(
            np.linspace(0, 255, self._levels.top + 1)
        )
        picture = Image.fromarray(look_up(levels, shades))
        picture.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE), Image.Resampling.BOX)
        small = np.asarray(picture) if block.rgb else self._colormap[np.asarray(picture)]
        small = np.ascontiguousarray(small.swapaxes(0, 1) if self._transposed else small)
        return Card(label, trial, small, bars(block, self._levels).counts)
