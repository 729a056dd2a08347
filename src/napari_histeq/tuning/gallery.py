"""Several recipes on the plane on view: their pictures, their measures, their names."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.comparing.comparison import CANNOT_RUN, Evaluation, label
from ..core.errors import HistEqError, explain
from ..core.methods.base import Method
from ..core.methods.matching import Match
from ..core.pixels.jit import Array
from ..core.pixels.levels import Levels
from ..core.pixels.regions import extent
from ..core.pixels.threads import steps
from ..core.recipe import Recipe
from ..core.running.on_demand import Enhancement, Pyramid, View
from ..pictures.canvas import blend
from ..pictures.scene import Display
from . import inspection, tiles
from .recipes import TunedChannel
from .requests import Request
from .tiles import Picture, Viewport

#: A plane up to this size is kept in memory while it is compared.
_MOST_HELD = 1 << 24
#: Beyond this many, the fits that are no longer on show are let go.
_MOST_FITS = 32


@dataclass(frozen=True)
class GalleryChannel:
    """A channel that methods are tried on."""

    #: That of a plain method. It gives the range over which the original is shown.
    plain: Request
    tuned: TunedChannel = field(compare=False)
    #: Its colours, and how it mixes with the other channels.
    display: Display = field(compare=False)

    @property
    def pyramid(self) -> Pyramid:
        """Its pixels, under the image's mask."""
        return self.plain.pyramid

    def request(self, recipe: Recipe | None) -> Request:
        """Ask for a recipe's result; with none, for the channel as it is."""
        options = self.plain.recipe
        # Matched to its own histogram, an image stays as it is.
        recipe = recipe or replace(options, method=Match(blend=1))
        if recipe.needs_mask and not options.needs_mask:
            raise HistEqError("This was tuned with a painted mask. Choose it under Mask.")
        pyramid = self.pyramid
        if (recipe.needs_mask, recipe.background) != (
            options.needs_mask,
            options.background,
        ):
            levels = [
                replace(
                    one,
                    mask=one.mask if recipe.needs_mask else None,
                    background=recipe.background,
                )
                for one in pyramid.levels
            ]
            pyramid = Pyramid(levels, stored=pyramid.stored)
        return Request(pyramid, recipe, pool=self.plain.pool)


@dataclass(frozen=True)
class Candidate:
    """What a tile shows: a recipe for each channel, or None to leave that as it is."""

    recipes: tuple[Recipe | None, ...]
    #: The method's short name with its parameters. It is unique within a gallery.
    label: str
    title: str
    #: A line on what it does.
    use: str

    @classmethod
    def of(
        cls, recipes: Sequence[Recipe | None], channels: Sequence[GalleryChannel]
    ) -> "Candidate":
        """Name the recipes of some channels."""
        methods = [recipe.method if recipe else None for recipe in recipes]
        first = next(filter(None, methods), None)
        if first is None:
            return cls(tuple(recipes), "original", "Original", "Shown over the same range.")
        if len(set(methods)) == 1:
            return cls(tuple(recipes), label(first), first.about.title, first.about.use)
        labels = [label(method) if method else "unchanged" for method in methods]
        names = [method.name if method else "none" for method in methods]
        title = first.about.title if len(set(names)) == 1 else "A method for each channel"
        lines = map("{}: {}".format, (one.tuned.channel.name for one in channels), labels)
        return cls(tuple(recipes), " + ".join(names), title, "\n".join(lines))

    @property
    def method(self) -> Method | None:
        """The method of the first channel that has one; None for the original."""
        return next((recipe.method for recipe in self.recipes if recipe), None)


def numbered(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Tell candidates of one label apart by a number."""
    seen: Counter[str] = Counter()
    unique = []
    for one in candidates:
        seen[one.label] += 1
        count = seen[one.label]
        unique.append(one if count == 1 else replace(one, label=f"{one.label} ({count})"))
    return unique


@dataclass(frozen=True)
class GalleryEntry:
    """A candidate, with as much as is known of it so far."""

    candidate: Candidate
    picture: Picture | None = None
    #: Of the whole plane, for each channel that is enhanced, by the channel's index.
    evaluations: dict[int, Evaluation] = field(default_factory=dict)
    #: The plane's histogram for each channel, or for R, G and B.
    counts: Sequence[Array] = ()
    error: str = ""

    @property
    def measures(self) -> dict[str, float]:
        """The mean of each measure over the channels, and their ``seconds`` in all."""
        each = list(self.evaluations.values())
        if not each:
            return {}
        means = {
            key: sum(one.measures[key] for one in each) / len(each)
            for key in each[0].measures
        }
        return means | {"seconds": sum(one.seconds for one in each)}


@dataclass
class _Fit:
    enhancement: Enhancement
    seconds: float
    measured: tuple[Evaluation, Array] | None = None


@dataclass
class Comparison:
    """One plane of some channels. It keeps fits and measures while the user pans.

    It is made on the GUI thread, and reads nothing until a job asks.
    """

    channels: Sequence[GalleryChannel]
    #: All of the plane.
    plane: Viewport
    _fits: dict[tuple[int, Recipe], _Fit] = field(default_factory=dict, compare=False)
    _held: bool = field(default=False, compare=False)

    def find_ranges(self) -> Iterator[None]:
        """Go through each channel for its range, which may take reading a whole stack."""
        for channel in self.channels:
            enhancement = channel.plain.enhancement()
            enhancement.value_range(enhancement.index_at(self._view(self.plane)))
        yield None

    def entries(
        self, candidates: Sequence[Candidate], viewport: Viewport
    ) -> Iterator[GalleryEntry]:
        """Yield each candidate with its picture, and then again with its measures."""
        if (
            not self._held
            and math.prod(extent((view := self._view(self.plane)).region)) <= _MOST_HELD
        ):
            for channel in self.channels:
                channel.pyramid.hold([view])
            self._held = True
        if len(self._fits) > _MOST_FITS:
            wanted = {pair for one in candidates for pair in enumerate(one.recipes)}
            self._fits = {key: fit for key, fit in self._fits.items() if key in wanted}
        drawn = []
        for candidate in steps(candidates, "Comparing"):
            try:
                drawn.append(GalleryEntry(candidate, self._picture(candidate, viewport)))
            except CANNOT_RUN as error:
                drawn.append(GalleryEntry(candidate, error=explain(error)))
            yield drawn[-1]
        for entry in steps([entry for entry in drawn if not entry.error], "Measuring"):
            yield self._measured(entry)

    def costs(self, method: Method) -> list[float]:
        """Return a multi-histogram method's cost for each k, on the first channel."""
        enhancement = self._fit(0, self.channels[0].tuned.trying(method)).enhancement
        mapping = enhancement.mapping_at(self._view(self.plane))
        return list(mapping.fits[0].details.get("costs", []))

    def _view(self, viewport: Viewport) -> View:
        return viewport.view([level.shape for level in self.channels[0].pyramid.levels])

    def _fit(self, at: int, recipe: Recipe) -> _Fit:
        if (at, recipe) not in self._fits:
            start = time.perf_counter()
            enhancement = self.channels[at].request(recipe).enhancement()
            enhancement.mapping_at(self._view(self.plane))
            self._fits[at, recipe] = _Fit(enhancement, time.perf_counter() - start)
        return self._fits[at, recipe]

    def shown(self, at: int, recipe: Recipe | None) -> tuple[Enhancement, Levels]:
        """Return a channel's enhancement, and the range over which its tile is shown."""
        enhancement = self._fit(at, recipe or self.channels[at].plain.recipe).enhancement
        mapping = enhancement.mapping_at(self._view(self.plane))
        levels = mapping.target(enhancement.plan.asked_type) if recipe else mapping.levels
        return enhancement, levels

    def _picture(self, candidate: Candidate, viewport: Viewport) -> Picture:
        def shades(at: int, recipe: Recipe | None) -> Array:
            enhancement, levels = self.shown(at, recipe)

            def read(view: View) -> Array:
                return (
                    enhancement.read(view)
                    if recipe
                    else enhancement.pyramid.read(view).values
                )

            return tiles.read_shades(read, self._view(viewport), viewport, levels)

        each = [shades(at, recipe) for at, recipe in enumerate(candidate.recipes)]
        displays = [replace(one.display, contrast_limits=(0, 255)) for one in self.channels]
        return Picture(blend(each, displays, rgb=each[0].ndim == 3), viewport)

    def _measured(self, entry: GalleryEntry) -> GalleryEntry:
        view, evaluations, counts = self._view(self.plane), {}, []
        for at, recipe in enumerate(entry.candidate.recipes):
            enhancement, levels = self.shown(at, recipe)
            if recipe is None:
                counts += list(
                    inspection.bars(enhancement.pyramid.read(view), levels).counts
                )
                continue
            fit = self._fit(at, recipe)
            if fit.measured is None:
                start = time.perf_counter()
                # A twin holds the pixels, so that they go once they are measured.
                twin = enhancement.with_pyramid(enhancement.pyramid)
                twin.prepare([view])
                seconds = fit.seconds + time.perf_counter() - start
                source = twin.pyramid.read(view)
                result = source.with_values(
                    np.asarray(twin.read(view)), source.usable().mask
                )
                evaluation = Evaluation(
                    recipe, inspection.measures(twin, view).after, seconds
                )
                fit.measured = evaluation, inspection.bars(result, levels).counts
            evaluations[at] = fit.measured[0]
            counts += list(fit.measured[1])
        return replace(entry, evaluations=evaluations, counts=counts)
