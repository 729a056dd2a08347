"""Trials on the plane on view, reduced to what a gallery shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from PIL import Image

from ..core.comparing import comparison
from ..core.comparing.comparison import Trial
from ..core.fitting.plan import Plan
from ..core.methods.base import Method
from ..core.pixels.block import Block
from ..core.pixels.counting import look_up
from ..core.pixels.jit import Array
from ..core.pixels.regions import Shape, whole
from ..core.pixels.source import Source
from ..core.pixels.threads import steps
from ..core.recipe import Recipe
from ..core.running.on_demand import Enhancement, Pyramid, View
from . import inspection

THUMBNAIL_SIDE = 384


@dataclass(frozen=True)
class GalleryEntry:
    """A trial without its pixels. The original's has no trial."""

    label: str
    trial: Trial | None
    thumbnail: Array | None = None
    #: Per channel.
    counts: Array | None = None


@dataclass
class Comparison:
    """One plane, on which methods are tried with the options of `setting`.

    It is made and compared on the GUI thread, and reads nothing until `load`.
    """

    pyramid: Pyramid
    view: View
    #: The plane's axes, down and across the screen.
    axes: Shape
    setting: Recipe
    #: The R, G and B bytes of the 256 shades of a gray image.
    colormap: bytes
    _entries: dict[Method, GalleryEntry] = field(default_factory=dict, compare=False)

    def load(self) -> inspection.Saturation:
        """Read the plane, and tell how it sits in the range."""
        ((*_, plane),) = self.pyramid.read(self.view).groups(tuple(sorted(self.axes)))
        self._source = Source(plane.values, plane.rgb, plane.mask)
        self._options = replace(self.setting, axes=None, dtype=None)
        trial = Enhancement(Pyramid([self._source]), self._options)
        self._levels = trial.mapping(()).levels
        return inspection.saturation(trial, View(0, whole(plane.shape)))

    def original(self) -> GalleryEntry:
        """Return the entry of the plane as it is."""
        return self._entry("original", None, np.asarray(self._source.data))

    def entries(self, methods: Sequence[Method]) -> Iterator[GalleryEntry]:
        """Try each method, unless it has been tried."""
        for method in steps(methods, "Comparing"):
            if method not in self._entries:
                recipe = replace(self._options, method=method)
                self._entries[method] = self._of(comparison.attempt(self._source, recipe))
            yield self._entries[method]

    def sweep(self, method: Method, name: str) -> Iterator[GalleryEntry]:
        """Try each value of a parameter; the label names the default value too."""
        varied = comparison.sweep(method, name)
        for variant, entry in zip(varied, self.entries(varied), strict=True):
            yield replace(entry, label=f"{method.name} {name}={getattr(variant, name):g}")

    def suggestions(self, shift_percent: float, least_psnr: float) -> list[GalleryEntry]:
        """Return the best few results within the limits.

        They are measured against the plane as the range shows it. The saturating of one
        hot pixel would otherwise put every method beyond the limits.
        """
        lo, hi, plane = self._levels.lo, self._levels.hi, self._source.read().usable()
        shown = np.clip(plane.values, lo, hi).astype(plane.values.dtype)
        trials = comparison.suggest(
            Source(shown, plane.rgb, plane.mask),
            replace(self._options, value_range=(lo, hi)),
            shift_percent / 100 * (hi - lo),
            least_psnr,
        )
        return [self._of(trial) for trial in trials]

    def costs(self, method: Method) -> list[float]:
        """Return a multi-histogram method's cost for k = 1, 2, ...; else nothing."""
        if not hasattr(method, "rho"):
            return []
        plan = Plan.of(replace(self._options, method=method), self._source)
        return list(plan.fit_block(self._source.read()).fits[0].details.get("costs", []))

    def _of(self, trial: Trial) -> GalleryEntry:
        label = comparison.label(trial.recipe.method)
        if trial.pixels is None:
            return GalleryEntry(label, trial)
        return self._entry(label, replace(trial, pixels=None), trial.pixels)

    def _entry(self, label: str, trial: Trial | None, pixels: Array) -> GalleryEntry:
        block = Block.of(np.asarray(pixels), self._source.mask, self._source.rgb)
        levels = self._levels.quantize(block.usable().values)
        shades = np.linspace(0, 255, self._levels.top + 1).round().astype(np.uint8)
        picture = Image.fromarray(look_up(levels, shades))
        picture.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE), Image.Resampling.BOX)
        small = np.asarray(picture)
        if not block.rgb:
            small = np.frombuffer(self.colormap, np.uint8).reshape(256, 3)[small]
        small = small.swapaxes(0, 1) if self.axes[0] > self.axes[1] else small
        return GalleryEntry(
            label, trial, small, inspection.bars(block, self._levels).counts
        )
