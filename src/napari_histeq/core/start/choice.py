"""The recipe that an image starts with, and why."""

from dataclasses import dataclass, replace

import numpy as np

from ..methods.clahe import CLAHE
from ..methods.gamma import Stretch
from ..methods.naclahe import NACLAHE, falling_gates
from ..metrics import patches
from ..metrics.detail import Detail
from ..pixels.block import Block
from ..pixels.color import is_one_stain
from ..pixels.jit import Array, without_waiting
from ..pixels.levels import Levels, Span, type_span
from ..pixels.outliers import FEW_LEVELS, left_out_of
from ..pixels.ranges import find_range
from ..pixels.regions import Shape
from ..pixels.source import Source
from ..recipe import Recipe
from ..running.on_demand import Enhancement, Pyramid, View
from . import kinds
from .axes import Axes
from .kinds import Brightness, Kind
from .sample import READ_PIXELS, SAMPLE_PIXELS, as_source, gray, overview, read_sample

#: A channel is sparse if this share of its pixels is dark.
_SPARSE = 0.9
#: A method may be flatter than the stretch in this share of the lit area.
_MOST_FLATTENED = 0.25
_FEW_COUNTS = "Chosen to keep few counts apart."
#: Methods are judged on patches of this many pixels.
_JUDGED_PIXELS = 1 << 18


@dataclass(frozen=True)
class Start:
    """How an image is first shown."""

    recipe: Recipe
    #: One sentence that says why.
    reason: str
    kind: Kind


@dataclass(frozen=True)
class _Look:
    """A sample, with its range "auto" and without the fill values of that range."""

    sample: Block
    gray: Block
    span: Span

    @classmethod
    def at(cls, source: Source, axes: Axes, limit: int = SAMPLE_PIXELS) -> "_Look":
        sample = read_sample(source, axes, limit)
        span = find_range("auto", as_source(sample))
        sample = left_out_of(span).masked(sample)
        return cls(sample, gray(sample), span)

    def dark_range(self) -> Span | None:
        """Return a range that keeps the sample dark, if it is empty."""
        values = self.gray.pixels()
        if not values.size:
            return 0, 0
        if values.min() == values.max():
            return self.span
        left_out = left_out_of(self.span)
        if kinds.has_few_counts(values) or left_out.tail or left_out.high_fill is not None:
            return None
        # "auto" reaches past the medians where there are few levels.
        return kinds.noise_only(self.gray, find_range("median", as_source(self.sample)))


def start(
    pyramid: Pyramid,
    letters: str,
    *,
    medical: bool = False,
    window: Span | None = None,
    padding: float | None = None,
) -> Start:
    """Choose the recipe that one channel, or one RGB image, is first shown with.

    Only a sample is read. A method is chosen only if, on that sample, it keeps the detail
    that a plain stretch shows and does not turn the image to snow.

    Parameters
    ----------
    pyramid : Pyramid
        The image.
    letters : str
        One of TCZYX, or "?", for each axis but that of colour.
    medical : bool
        Whether it is a scan, in which black is no dark field.
    window : (lo, hi), optional
        The values that its file asks to be shown.
    padding : float, optional
        Values up to this one are no part of the image.

    Returns
    -------
    Start
    """
    finest = pyramid.levels[0]
    axes = Axes.of(finest.shape, letters)
    background = finest.background if padding is None else padding
    unmasked = background is None and finest.mask is None
    options = Recipe(
        Stretch(),
        axes=axes.plane,
        value_range=window if window and window[0] < window[1] else "auto",
        range_axes=axes.whole if axes.stack else None,
        rgb=finest.rgb,
        # A dim image's own range has too few levels.
        dtype="uint8" if finest.dtype == np.uint8 and unmasked else None,
        background=background,
    )
    if len(axes.plane) < 2:
        return Start(options, "A plain stretch, as the image is a single line.", "other")
    with without_waiting(), np.errstate(all="ignore"):
        level = replace(overview(pyramid, axes), background=background)
        look = _Look.at(level, axes)
        if look.dark_range() and not medical:
            if look.sample.size < np.prod(finest.shape):
                # A few spots are easily missed, or averaged away in a coarser level.
                look = _Look.at(replace(finest, background=background), axes, READ_PIXELS)
            if not axes.has_channels and (span := look.dark_range()):
                return _empty(options, span, finest.dtype)
        if not look.gray.pixels().size:
            return Start(
                options, "A plain stretch, as no pixel was found to judge.", "other"
            )
        return _choose(look, options, axes, medical)


def _empty(options: Recipe, span: Span, dtype: np.dtype[np.generic]) -> Start:
    """Keep a channel dark, by a range far wider than its noise."""
    lo, hi = span
    if dtype.kind != "f":
        lo, hi = int(lo), min(max(int(hi), int(lo) + 255), type_span(dtype)[1])
    elif lo == hi:
        hi = lo + max(abs(lo), 1.0)
    # Zeros are dark in any range, and other planes may hold more.
    rule = (lo, hi) if lo < hi and span != (0, 0) else options.value_range
    recipe = replace(options, method=NACLAHE(), value_range=rule)
    return Start(recipe, "Kept dark, as nothing stands out of the noise.", "empty")


def _choose(look: _Look, options: Recipe, axes: Axes, medical: bool) -> Start:
    """Take the first of the methods that suit a sample which is no worse than a stretch."""
    values, in_colour = look.gray.pixels(), look.sample.rgb
    if in_colour and is_one_stain(pixels := look.sample.pixels()):
        options = replace(options, color="value")
        values, in_colour = pixels.max(1).astype(np.float64), False
    kind, methods = _suited(values, look.span, in_colour, medical)
    in_time = axes.timed or (
        axes.frames is not None and kinds.shows_one_scene(look.gray, look.span)
    )
    method: CLAHE | None
    own_range = options.value_range == "auto"
    if own_range and look.span[1] - look.span[0] < FEW_LEVELS and not (values % 1).any():
        # A stretch is no standard here, as it would merge the highest counts.
        method, methods = NACLAHE(), {NACLAHE(): _FEW_COUNTS}
    else:
        method = next(filter(_Judge(look.sample, options, in_time).allows, methods), None)
    if method is None:
        stretch = replace(options, axes=axes.whole, range_axes=None)
        return Start(stretch, "A plain stretch, as equalizing would show no more.", kind)
    recipe = replace(options, method=method)
    if in_time and axes.frames is not None:
        shared = tuple(sorted((axes.frames, *axes.plane)))
        recipe = replace(
            recipe,
            method=_across_frames(method, shared, axes.frames),
            axes=shared,
            range_axes=None if shared == axes.whole else axes.whole,
        )
    return Start(recipe, methods[method], kind)


def _suited(
    values: Array, span: Span, in_colour: bool, medical: bool
) -> tuple[Kind, dict[CLAHE, str]]:
    """Return the kind of an image, and the methods to try in order, with their reasons."""

    def noise_aware(reason: str) -> dict[CLAHE, str]:
        return dict.fromkeys(falling_gates(), reason)

    gentler = noise_aware("Chosen as clahe would lose detail or add grain.")
    if medical:
        return "other", {CLAHE(): "Chosen as this is a medical image.", **gentler}
    if kinds.has_few_counts(values):
        return "sparse", noise_aware(_FEW_COUNTS)
    brightness = Brightness.of(values, span)
    if brightness.is_dark_field(in_colour):
        quiet = noise_aware("Chosen to keep a dark background quiet.")
        return "sparse" if brightness.dark_share > _SPARSE else "dense", quiet
    not_dark = "Chosen as most of the image is not dark."
    if in_colour:
        # Here naclahe would spend the shades on edges, and blacken the nuclei of a section.
        return "other", {CLAHE(clip_limit=limit): not_dark for limit in (3, 2, 1)}
    methods = {CLAHE(): not_dark, **gentler}
    return "bright-field" if brightness.is_bright_field() else "dense", methods


def _across_frames(method: CLAHE, axes: Shape, frames: int) -> CLAHE:
    """Return a method whose tiles each span all frames, so that these share a mapping."""
    tiles = method.tiles
    assert isinstance(tiles, int)
    return replace(method, tiles=tuple(1 if axis == frames else tiles for axis in axes))


def holds_one_stain(pyramid: Pyramid) -> bool:
    """Tell, from a sample, whether an image is RGB with shades of one vivid colour."""
    finest = pyramid.levels[0]
    if not finest.rgb or len(finest.shape) < 2:
        return False
    axes = Axes.of(finest.shape, "?" * len(finest.shape))
    return is_one_stain(read_sample(overview(pyramid, axes), axes).pixels())


class _Judge:
    """Compares methods with one stretch of all planes of a sample."""

    def __init__(self, sample: Block, options: Recipe, in_time: bool) -> None:
        source, self._in_time = as_source(sample), in_time
        self._pyramid, self._rgb = Pyramid([source]), sample.rgb
        self._options = replace(
            options, axes=None, range_axes=(0,), background=None, dtype="uint8"
        )
        stretch = Enhancement(self._pyramid, self._options)
        levels = Levels.over(source.dtype, stretch.value_range(()))
        self._regions = patches.patch_regions(source, levels, _JUDGED_PIXELS)
        masks = [patches.inside_of(source.read(region)) for region in self._regions]
        self._detail = Detail(self._shown(stretch), patches.mosaic(masks))

    def allows(self, method: CLAHE) -> bool:
        axes = (0, 1, 2) if self._in_time else (1, 2)
        recipe = replace(self._options, method=_across_frames(method, axes, 0), axes=axes)
        shown = self._shown(Enhancement(self._pyramid, recipe))
        return self._detail.allows(shown, _MOST_FLATTENED)

    def _shown(self, enhancement: Enhancement) -> Array:
        screen, by_value = Levels.over(np.dtype(np.uint8)), self._options.color == "value"
        blocks = (
            Block.of(enhancement.read(View(0, region)), None, self._rgb)
            for region in self._regions
        )
        return patches.mosaic([patches.shades(block, screen, by_value) for block in blocks])
