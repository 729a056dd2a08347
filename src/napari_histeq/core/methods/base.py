"""What a method is: parameters, a statistic to gather, and a fit from that statistic."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, Literal, TypeVar, dataclass_transform

import numpy as np

from ..errors import HistEqError, unknown
from ..pixels.block import Block
from ..pixels.counting import count, look_up
from ..pixels.jit import Array
from ..pixels.levels import Levels, coarsen, refine
from ..pixels.regions import Shape, nearest
from .docstrings import docstring
from .parameters import Parameter
from .splitting import last_levels

#: Spatial methods hold a whole group in memory, at up to 70 bytes a pixel.
SPATIAL_LIMIT = 1 << 26

M = TypeVar("M", bound="type[Method]")
#: The families, in the order in which they are listed.
FAMILIES = (
    "Local",
    "Global",
    "Brightness-preserving",
    "Weighted histogram",
    "Histogram specification",
    "Context-aware",
    "Adaptive gamma",
    "Colour",
)


@dataclass(frozen=True)
class About:
    """How a method is presented, and what it needs of an image."""

    title: str
    #: One of `FAMILIES`.
    family: str
    use: str
    source: str
    #: The `color` mode that applies when none is given.
    color: str = "affine"
    rgb_only: bool = False
    #: The `value_range` that applies when none is given, if the method has its own.
    value_range: Literal["auto"] | None = None
    #: What one of the few common methods is for, in plain words. Empty for the others.
    purpose: str = ""
    #: Whether it is offered to choose from. If not, it is only found by its name.
    listed: bool = True


@dataclass(frozen=True)
class FitContext:
    """What a fit knows of its group. Levels run 0..`top`; the output has `out_top` + 1."""

    top: int
    out_top: int
    shape: Shape
    channel: str


class Statistic(ABC):
    """Counts that add up over blocks of levels. Subclasses are frozen dataclasses."""

    @property
    def halo(self) -> int:
        """How far it looks at neighbours in the last two axes."""
        return 0

    @property
    def light(self) -> bool:
        """Whether counting needs no large temporaries, and so takes long strips."""
        return not self.halo

    @abstractmethod
    def size(self, top: int, shape: Shape) -> Shape:
        """Return the shape of the counts for a group."""

    @abstractmethod
    def add(self, counts: Array, block: Block, top: int) -> None:
        """Count the pixels of the block's core that are inside its mask."""

    def sampled(self, weight: int) -> "Statistic":
        """Return what to count if only one pixel in `weight` will be seen."""
        return self


@dataclass(frozen=True)
class Histogram(Statistic):
    """The number of pixels at each level."""

    def size(self, top: int, shape: Shape) -> Shape:
        return (top + 1,)

    def add(self, counts: Array, block: Block, top: int) -> None:
        count(block.pixels(), counts)


@dataclass(frozen=True)
class Analysis:
    """What a spatial method learns from a whole group. By default, the group itself."""

    halo: ClassVar[int] = 0

    def of(self, group: Block, top: int) -> Any:
        """Analyse a group of float32 levels."""
        return group


class Transfer(ABC):
    """The outcome of a fit: a function from levels to real-valued levels."""

    @property
    def halo(self) -> int:
        """How far it looks at neighbours in the last two axes."""
        return 0

    def scaled(self, factor: float) -> "Transfer":
        """Return the transfer for a pyramid's level whose sides are `factor` as long."""
        return self

    @abstractmethod
    def __call__(self, block: Block) -> Array:
        """Return the enhanced levels of the block's core, as float32."""

    def write(self, block: Block, top: int, output: Levels, out: Array) -> None:
        """Put the enhanced values of the block's core into `out`."""
        output.encode(self(block), top, out)

    def writes_directly(self, output: Levels) -> bool:
        """Tell whether `write` needs no large temporaries, and so takes long strips."""
        return False


@dataclass(frozen=True, eq=False)
class Curve(Transfer):
    """One output level for each input level."""

    table: Array
    _encoded: dict[Levels | None, Array] = field(default_factory=dict)

    def __call__(self, block: Block) -> Array:
        if None not in self._encoded:
            self._encoded[None] = self.table.astype(np.float32)
        return look_up(block.values[block.core], self._encoded[None])

    def write(self, block: Block, top: int, output: Levels, out: Array) -> None:
        if (table := self._encoded.get(output)) is None:
            table = self._encoded[output] = output.encode(self.table, top)
        look_up(block.values[block.core], table, out)

    def writes_directly(self, output: Levels) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Rendered(Transfer):
    """A spatial method's finished group, resampled for other levels of a pyramid."""

    levels: Array
    shape: Shape

    def __call__(self, block: Block) -> Array:
        if block.shape == self.shape:
            return self.levels[block.region]
        return self.levels[np.ix_(*nearest(block.region, block.shape, self.shape))]


@dataclass(frozen=True)
class Fit:
    """A transfer, or None where the formula degenerates, and what was found."""

    transfer: Transfer | None = None
    details: dict[str, Any] = field(default_factory=dict)
    #: The histogram that the method aimed at, as weights over the output range.
    target: Array | None = None


@dataclass(frozen=True)
class Method(ABC):
    """The base of all methods. Their fields are their parameters.

    `about` and the hooks below are all that the rest of the package knows of a method.
    They are for those who add one (docs/architecture.md), and not part of the API.
    """

    name: ClassVar[str]
    about: ClassVar[About]
    #: How many statistics are gathered, one after the other.
    passes: ClassVar[int] = 1
    #: Whether a few darkest or brightest pixels shape the fit, which a sample would miss.
    uses_extremes: ClassVar[bool] = False
    #: Whether a fit is one `Curve` (for each channel), the same wherever a pixel lies.
    one_curve: ClassVar[bool] = True
    #: Whether a fit inside a mask also holds for the pixels outside it.
    beyond_mask: ClassVar[bool] = True

    def __new__(cls, *args: Any, **values: Any) -> "Method":
        if args:
            raise HistEqError(f"Give the parameters of {cls.name} by name.")
        for name in values.keys() - _declared(cls).keys():
            raise unknown(f"{cls.name} parameter", name, parameters(cls))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, parameter in _declared(type(self)).items():
            object.__setattr__(self, name, parameter.check(name, getattr(self, name)))

    @property
    def halo(self) -> int:
        """How far its `Transfer` looks at neighbours in the last two axes."""
        return 0

    def statistic(self) -> Statistic | Analysis:
        """Say what to gather. Parameters that it leaves out can change for free."""
        return Histogram()

    def next_statistic(self, gathered: Any) -> Statistic:
        """Say what to gather in the next of several passes. The halo must not grow."""
        raise NotImplementedError

    @abstractmethod
    def fit(self, gathered: Any, context: FitContext) -> Fit:
        """Turn the statistic, which is shared and must not be changed, into a fit."""

    def check_shape(self, shape: Shape) -> None:  # noqa: B027
        """Refuse, before any work, a group of a shape that the method cannot take."""

    def grid(self, shape: Shape) -> Shape:
        """Return how many parts of a group, along each axis, have their own statistics."""
        return (1,) * len(shape)

    def upper_limits(self, shape: Shape) -> dict[str, float]:
        """Return the upper limits that a group's shape puts on parameters."""
        return {}

    def output_range(self, levels: Levels) -> Levels:
        """Return the range of the output when the user has named none."""
        return levels


class CurveMethod(Method):
    """A method that turns the histogram into one curve."""

    @abstractmethod
    def curve(self, counts: Array) -> Array | None:
        """Return the curve for a histogram with two or more levels in use."""

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        return curve_fit(self.curve(gathered) if varied(gathered) else None)


class BinnedMethod(Method):
    """A curve method that goes by the height of single bins.

    Those heights change with the number of levels. So it is shown the histogram that
    the picture has at 8 bits, and its curve is interpolated to the full depth.
    """

    def thresholds(self, counts: Array) -> list[int]:
        """Return the last bin of each class but the highest."""
        return []

    @abstractmethod
    def curve(self, counts: Array, thresholds: list[int]) -> Array | None:
        """Return the curve for a histogram with two or more bins in use."""

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        if not varied(counts := coarsen(gathered)):
            return Fit()
        thresholds = self.thresholds(counts)
        if (table := self.curve(counts, thresholds)) is None:
            return Fit()
        if len(table) < len(gathered):
            table = refine(table * (context.top / (len(table) - 1)), context.top)
        details = {"thresholds": last_levels(thresholds, context.top)} if thresholds else {}
        return curve_fit(table.clip(0, context.top), **details)


class SpatialMethod(Method):
    """A method whose result for a pixel depends on where it lies."""

    one_curve = False
    beyond_mask = False

    def statistic(self) -> Analysis:
        return Analysis()

    def check_shape(self, shape: Shape) -> None:
        if (size := int(np.prod(shape, dtype=float))) > SPATIAL_LIMIT:
            raise HistEqError(
                f"{self.name} holds all pixels that share statistics in memory, and "
                f"takes at most {SPATIAL_LIMIT:,}; here they are {size:,}. Choose a "
                "smaller scope, such as each plane, or a curve method or clahe."
            )


@dataclass_transform(frozen_default=True, kw_only_default=True)
def method(cls: M) -> M:
    """Make a class a frozen dataclass of keyword-only parameters, and document them."""
    made: type[Method] = dataclass(frozen=True, kw_only=True)(cls)
    if "about" in vars(cls) and (about := made.about).listed:
        declared = parameters(made)
        made.__doc__ = docstring(made, about.use, about.source, declared, about.rgb_only)
    return cls


def parameters(of: Method | type[Method]) -> dict[str, Parameter]:
    """Return a method's parameter declarations, by name."""
    return dict(_declared(of if isinstance(of, type) else type(of)))


@cache
def _declared(cls: type[Method]) -> dict[str, Parameter]:
    return {entry.name: entry.metadata["parameter"] for entry in fields(cls)}


def varied(counts: Array) -> bool:
    """Tell whether a histogram has two or more levels in use."""
    return bool(np.count_nonzero(counts) > 1)


def curve_fit(table: Array | None, **details: Any) -> Fit:
    """Wrap a table of real-valued levels, if there is one."""
    return Fit(None if table is None else Curve(table), details)


def cumulative(weights: Array) -> Array:
    """Return the running share of the total, ending at exactly 1."""
    totals = np.cumsum(weights)
    return np.asarray(totals / totals[-1])


def percentiles(counts: Array, percents: Array) -> Array:
    """Return the levels at some percentiles, linear between ranks as in NumPy."""
    totals = counts.cumsum()
    ranks = (totals[-1] - 1) * percents / 100
    below = np.searchsorted(totals, np.floor(ranks), "right")
    above = np.searchsorted(totals, np.ceil(ranks), "right")
    return np.asarray(below + (above - below) * (ranks % 1))


def mean_level(counts: Array) -> float:
    """Return the mean of a histogram."""
    return float((counts * np.arange(len(counts))).sum() / counts.sum())
