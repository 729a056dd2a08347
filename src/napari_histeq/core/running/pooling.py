"""Fitting one curve on the pixels of several images, which are read one at a time."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..errors import HistEqError
from ..fitting.mapping import GroupMapping
from ..fitting.plan import Plan
from ..fitting.settings import Settings
from ..fitting.statistics import GroupStatistics, StatisticsPass
from ..methods import METHODS
from ..methods.base import Curve, Method, Transfer
from ..methods.clahe import CLAHE
from ..methods.fixed import MOST_NAMES, FixedCurve, MadeFrom, Tables
from ..methods.naclahe import NACLAHE
from ..pixels import color
from ..pixels.block import Block
from ..pixels.jit import Array
from ..pixels.levels import Levels, type_span
from ..pixels.reduction import Reduction
from .on_demand import Pyramid

S = TypeVar("S", bound=Settings)
#: The noise of naclahe is estimated from as many cells as this many images have.
_IMAGES_FOR_NOISE = 16
#: More than this share of pixels beyond a curve's range is warned of.
_MOST_BEYOND = 0.01


def can_be_fixed(method: Method | type[Method]) -> bool:
    """Tell whether a method is one curve, as it is or with a single tile."""
    return method.one_curve or method.name in (CLAHE.name, NACLAHE.name)


def check_fixable(method: Method) -> None:
    """Refuse a method that is no curve, naming those that are."""
    if not can_be_fixed(method):
        able = ", ".join(name for name, cls in METHODS.items() if can_be_fixed(cls))
        raise HistEqError(
            f"{method.name} gives equal values different results, so it has no one curve "
            f"to share between images. Choose from: {able}."
        )


def fixed_curve(recipe: S, pyramids: Sequence[Pyramid], names: Sequence[str]) -> S:
    """Fit the recipe of one channel on the pooled pixels of images.

    Each pyramid keeps its totals, so that a call with other parameters reads nothing.
    """
    if isinstance(recipe.method, FixedCurve):
        return recipe
    if not pyramids:
        raise HistEqError("There are no images to fit a curve on. Give at least one.")
    pool = Pool(recipe, pyramids[0], names[0], len(pyramids))
    while pool.fixed is None:
        for pyramid, name in zip(pyramids, names, strict=True):
            try:
                pool.add(pool.next_pass.run(pyramid), name)
            except HistEqError as error:
                raise HistEqError(f"{name}: {error}") from None
        pool.end_pass()
    return pool.fixed


class ImageTotal(NamedTuple):
    """What a pass has found in one image."""

    total: Any
    #: How many pixels each one that was read stands for.
    weight: int
    background: float | None


@dataclass(frozen=True)
class PooledPass:
    """A pass that each image takes by itself, in this process or another."""

    recipe: Settings
    step: Reduction[Any]
    #: The type of the first image, which all must have, and its name.
    kind: str
    first: str

    def run(self, pyramid: Pyramid) -> ImageTotal:
        """Read an image, unless its pyramid knows the total."""
        plan, step = _plan(self.recipe, pyramid), self.step
        if _kind(plan) != self.kind:
            raise HistEqError(
                f"It is {_kind(plan)}, and {self.first} is {self.kind}, so their values "
                "cannot be compared. Convert one, or leave it out."
            )
        sample = plan.range_sample
        if isinstance(step, StatisticsPass):
            step, sample = replace(step, shape=plan.group_shape), plan.sample
            if sample and not step.done:
                sampled = tuple(part.sampled(sample.weight) for part in step.statistics)
                step = replace(step, statistics=sampled)
        total = pyramid.reduce(step, plan, 0, (), sample)
        weight = sample.weight if sample else 1
        return ImageTotal(total, weight, pyramid.levels[0].background)


class Pool(Generic[S]):
    """The fit of one channel on `count` images, while it is in progress.

    The caller drives the passes, so that a file is opened once for all its channels.
    """

    def __init__(self, recipe: S, first: Pyramid, name: str, count: int) -> None:
        self._recipe, self._count = _pooled(recipe), count
        plan = replace(_plan(self._recipe, first), chunks=None)
        self._passes = _passes(plan)
        self.next_pass = PooledPass(self._recipe, next(self._passes), _kind(plan), name)
        #: The recipe of the fixed curve, once no pass is left.
        self.fixed: S | None = None
        self._backgrounds: set[float | None] = set()
        self._start_pass()

    def _start_pass(self) -> None:
        self._total: Any = None
        self._names: list[str] = []
        self._added = 0

    def add(self, found: ImageTotal, name: str) -> None:
        """Add what `next_pass` has found in an image."""
        step, method, total = self.next_pass.step, self._recipe.method, found.total
        if (
            isinstance(step, StatisticsPass)
            and isinstance(method, NACLAHE)
            and not step.done
        ):
            self._total = self._with_cells(total)
        else:
            if isinstance(step, StatisticsPass):
                counts = [part * found.weight for part in total.per_channel]
                if isinstance(method, CLAHE):  # one tile, however many axes the image has
                    counts = [part.reshape(1, -1) for part in counts]
                total = replace(total, per_channel=counts)
            self._total = step.merge(self._total, total) if self._added else total
        if len(self._names) < MOST_NAMES:
            self._names.append(name)
        self._backgrounds.add(found.background)
        self._added += 1

    def _with_cells(self, total: GroupStatistics) -> GroupStatistics:
        """Join the sums that naclahe takes of cells, which are listed and not added up."""
        every = math.ceil(self._count / _IMAGES_FOR_NOISE)
        cells = [sums.reshape(3, -1)[:, ::every] for sums in total.per_channel]
        if self._added:
            cells = list(map(np.hstack, zip(self._total.per_channel, cells, strict=True)))
        return replace(total, per_channel=cells)

    def end_pass(self) -> None:
        """Go on to the next pass, or set `fixed` after the last."""
        try:
            self.next_pass = replace(self.next_pass, step=self._passes.send(self._total))
        except StopIteration as end:
            self.fixed = self._fix(end.value)
        self._start_pass()

    def _fix(self, mapping: GroupMapping) -> S:
        recipe = self._recipe
        tables = [_table(fit.transfer, mapping.levels) for fit in mapping.fits]
        output = mapping.levels if mapping.constant else mapping.output
        curve = Tables.of(mapping.levels, output, tables)
        made_from = MadeFrom(label(recipe), tuple(self._names), self._added)
        background, *others = self._backgrounds
        return replace(
            recipe,
            method=FixedCurve(curve=curve, made_from=made_from),
            value_range=curve.span,
            color=recipe.color_rule,
            background=recipe.background if others else background,
        )


def _pooled(recipe: S) -> S:
    """Return the recipe that gives a whole image one curve."""
    check_fixable(method := recipe.method)
    if isinstance(method, CLAHE):
        method = replace(method, tiles=1, tile_size=None)
    return replace(recipe, method=method, axes=None, range_axes=None)


def _plan(recipe: Settings, pyramid: Pyramid) -> Plan:
    return Plan.of_pyramid(recipe, pyramid.levels[: pyramid.stored])[0]


def _passes(plan: Plan) -> Generator[Reduction[Any], Any, GroupMapping]:
    """Yield each pass, and take its total over all images."""
    span: Any = plan.range_finder
    while not isinstance(span, tuple):
        span = span.then((yield span))
    if plan.dtype.kind == "f" and span[0] == span[1]:  # or 0..1 would saturate it
        span = tuple(sorted((0.0, span[0])))
    step: StatisticsPass | GroupMapping = plan.first_pass(span)
    while isinstance(step, StatisticsPass):
        step = plan.after(step, (yield step))
    return step


def _kind(plan: Plan) -> str:
    return f"{'gray' if plan.mode == color.GRAY else 'RGB'} {plan.dtype}"


def _table(transfer: Transfer | None, levels: Levels) -> Array:
    if isinstance(transfer, Curve):
        return transfer.table
    ramp = np.arange(levels.top + 1, dtype=np.uint16)
    return transfer(Block.of(ramp)) if transfer else ramp


def label(recipe: Settings) -> str:
    """Say how a recipe is fitted as one curve: its method, and what is not the default."""
    method = _pooled(recipe).method
    values = {
        entry.name: value
        for entry in fields(method)
        if (value := getattr(method, entry.name)) != entry.default and entry.name != "tiles"
    }
    if recipe.value_range:
        values["value_range"] = recipe.value_range
    words = [method.name]
    for name, value in values.items():
        text = str(value).lower()
        words.append(f"{name}={text if len(text) < 60 else '...'}")
    return " ".join(words) + (" with a single tile" if isinstance(method, CLAHE) else "")


class Remarks(NamedTuple):
    """What to say of an image under a fixed curve. Each may be empty."""

    #: A clause in lower case, on a few pixels beyond the range.
    note: str
    #: Sentences on many such pixels, or on another type.
    warning: str


def remarks_on(recipe: Settings, pyramid: Pyramid, count: bool = True) -> Remarks:
    """Check an image against a fixed curve. Without `count`, no pixel is read."""
    assert isinstance(recipe.method, FixedCurve)
    curve, dtype = recipe.method.curve, pyramid.levels[0].dtype
    note, warnings = "", []
    if dtype != curve.dtype:
        warnings.append(
            f"The curve was fitted on {curve.dtype}, and this image is {dtype}. Make sure "
            "that their values are in the same units."
        )
    if share := share_beyond(recipe, pyramid) if count else 0:
        note = (
            f"{100 * share:.3g} % of the pixels lie beyond the curve's range, "
            f"{curve.span[0]:g}..{curve.span[1]:g}, and saturate"
        )
    if share > _MOST_BEYOND:
        warnings.append(
            f"{note}. To keep them apart, fit the curve on this image too, or over a wider "
            "range."
        )
        note = ""
    return Remarks(note, " ".join(warnings))


def share_beyond(recipe: Settings, pyramid: Pyramid) -> float:
    """Return the share of an image's usable pixels that a fixed curve saturates."""
    plan = _plan(_pooled(recipe), pyramid)
    assert isinstance(recipe.method, FixedCurve)
    span = recipe.method.curve.span
    if plan.dtype.kind != "f" and span == type_span(plan.dtype):
        return 0.0
    beyond, pixels = pyramid.reduce(_Beyond(*span), plan, 0, (), plan.sample)
    return float(beyond / max(pixels, 1))


@dataclass(frozen=True)
class _Beyond(Reduction[tuple[int, int]]):
    """The number of pixels outside a range, and that of all."""

    lo: float
    hi: float

    def initial(self) -> tuple[int, int]:
        return 0, 0

    def add(self, total: tuple[int, int], block: Block) -> tuple[int, int]:
        pixels = block.pixels()
        outside = (pixels < self.lo) | (pixels > self.hi)
        count = np.count_nonzero(outside.any(-1) if block.rgb else outside)
        return self.merge(total, (int(count), len(pixels)))

    def merge(self, first: tuple[int, int], second: tuple[int, int]) -> tuple[int, int]:
        return first[0] + second[0], first[1] + second[1]
