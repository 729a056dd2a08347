"""A recipe checked against an image: its groups, and the surveys that lead to a mapping.

Every way of running (in memory, as a dask graph, on demand) follows the same plan, and
differs only in how it feeds blocks to a survey. That is why their results are equal.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import color
from .block import STRIP, Block
from .census import Census, MethodSurvey, Study, Tally
from .errors import HistEqError
from .jit import Array
from .levels import Levels, Span
from .mapping import GroupMapping
from .methods.base import Analysis, Fit, Frame, SpatialMethod
from .ranges import range_finder
from .regions import Region, Shape, rescale
from .source import Source
from .survey import Survey
from .threads import spread

if TYPE_CHECKING:
    from .recipe import Recipe

#: A pyramid is fitted on its finest level whose groups have at most this many pixels.
PYRAMID_FIT_LIMIT = 1 << 24


@dataclass(frozen=True)
class Plan:
    """How to enhance an image of `shape` (less its colour axis) and `dtype`."""

    recipe: "Recipe"
    shape: Shape
    dtype: np.dtype[Any]
    #: The axes that a group spans, counted from 0 and in order.
    axes: Shape
    mode: str

    @classmethod
    def of(cls, recipe: "Recipe", source: Source) -> "Plan":
        """Refuse at once whatever cannot work."""
        axes = group_axes(recipe.axes, len(source.shape))
        plan = cls(recipe, source.shape, source.dtype, axes, _mode(recipe, source.rgb))
        if recipe.needs_mask and source.mask is None:
            raise HistEqError(
                "This recipe was tuned with a painted mask, and needs one. Give it a "
                'mask, or set "needs_mask" to false to enhance the whole image.'
            )
        masked = source.mask is not None or source.background is not None
        if plan.spatial and recipe.everywhere and masked:
            raise HistEqError(
                f"{recipe.method.name} has no curve to carry beyond the mask. Enhance "
                "the masked region only, or use a curve method or clahe."
            )
        recipe.method._check(plan.group_shape)
        plan.first()
        return plan

    @classmethod
    def of_pyramid(cls, recipe: "Recipe", levels: Sequence[Source]) -> tuple["Plan", int]:
        """Plan on the level that the one mapping of all levels is fitted on."""
        axes = group_axes(recipe.axes, len(levels[0].shape))
        sizes = [math.prod(level.shape[axis] for axis in axes) for level in levels]
        level = min(sum(size > PYRAMID_FIT_LIMIT for size in sizes), len(levels) - 1)
        return cls.of(recipe, levels[level]), level

    @property
    def spatial(self) -> bool:
        """Whether a group has to be read whole."""
        return isinstance(self.recipe.method, SpatialMethod)

    @property
    def group_shape(self) -> Shape:
        """The shape of one group."""
        return tuple(self.shape[axis] for axis in self.axes)

    @property
    def others(self) -> Shape:
        """The axes along which the groups lie."""
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.axes)

    @property
    def asked_type(self) -> np.dtype[Any] | None:
        """The `dtype` option."""
        return None if self.recipe.dtype is None else np.dtype(self.recipe.dtype)

    @property
    def result_type(self) -> np.dtype[Any]:
        """The type of the result."""
        return self.dtype if self.asked_type is None else self.asked_type

    def group_region(self, index: Shape) -> Region:
        """Return where the group at `index` along the other axes lies."""
        at = dict(zip(self.others, index, strict=True))
        return tuple(
            slice(at[axis], at[axis] + 1) if axis in at else slice(0, length)
            for axis, length in enumerate(self.shape)
        )

    def fitted_index(self, index: Shape, shape: Shape) -> Shape:
        """Return the group that stands for one of a pyramid level of `shape`."""
        return tuple(
            int(rescale(at, shape[axis], self.shape[axis]))
            for at, axis in zip(index, self.others, strict=True)
        )

    @property
    def passes(self) -> int:
        """How many surveys a group takes."""
        finder = range_finder(self.recipe.value_range, self.dtype)
        return 1 if isinstance(finder, tuple) else 1 + finder.passes

    def first(self) -> Survey[Any]:
        """Return the first survey of any group."""
        return self._survey(range_finder(self.recipe.value_range, self.dtype))

    def after(self, survey: Any, total: Any) -> Survey[Any] | GroupMapping:
        """Return the next survey, or after the last one the mapping."""
        if isinstance(survey, MethodSurvey):
            return self._mapping(survey.levels, total)
        return self._survey(survey.then(total))

    def fit(self, run: Callable[[Survey[Any]], Any]) -> GroupMapping:
        """Fit a group, given a way to run a survey over it."""
        step: Survey[Any] | GroupMapping = self.first()
        while isinstance(step, Survey):
            step = self.after(step, run(step))
        return step

    def fit_block(self, group: Block) -> GroupMapping:
        """Fit a group that is in memory."""
        return self.fit(lambda survey: survey.run([group]))

    def render(
        self, block: Block, mappings: Callable[[Shape], GroupMapping] | None = None
    ) -> Array:
        """Enhance a block with its groups' mappings, or fit its whole groups first."""
        out = np.empty(block.values.shape, self.result_type)

        def work(group: tuple[Shape, Any, Block]) -> None:
            index, key, part = group
            if mappings:
                mapping = mappings(self.fitted_index(index, block.shape))
            else:
                mapping = self.fit_block(part)
            mapping.write(part, out[key], self.asked_type, self.recipe.everywhere)

        if math.prod(self.group_shape) <= STRIP:  # too small to be shared out itself
            spread(work, list(block.groups(self.axes)))
        else:
            for group in block.groups(self.axes):
                work(group)
        if isinstance(block.values, np.ma.MaskedArray):
            return np.ma.MaskedArray(out, np.ma.getmaskarray(block.values).copy())
        return out

    def _survey(self, found: Span | Survey[Any]) -> Survey[Any]:
        if isinstance(found, Survey):
            return found
        setting = Levels.over(self.dtype, found), self.mode, self.group_shape
        wanted = self.recipe.method._statistic()
        if isinstance(wanted, Analysis):
            return Study(*setting, wanted)
        return Census(*setting, wanted)

    def _mapping(self, levels: Levels, tally: Tally) -> GroupMapping:
        method = self.recipe.method
        output = method._output(levels) if self.recipe.value_range is None else levels
        fits = [
            Fit()
            if tally.constant or part is None
            else method._fit(part, Frame(levels.top, output.top, self.group_shape, name))
            for part, name in zip(tally.parts, color.channels(self.mode), strict=True)
        ]
        return GroupMapping(levels, output, self.mode, fits, tally.constant)


def group_axes(axes: Shape | None, ndim: int) -> Shape:
    """Count `axes` from 0 and put them in order."""
    if axes is None:
        return tuple(range(ndim))
    if not all(-ndim <= axis < ndim for axis in axes):
        raise HistEqError(
            f"axes {axes} do not exist in an image of {ndim} axes (colour is not "
            f"counted). Use axes from {-ndim} to {ndim - 1}."
        )
    counted = tuple(sorted({axis % ndim for axis in axes}))
    if len(counted) < len(axes):
        raise HistEqError(f"axes {axes} name one axis twice. List each once.")
    return counted


def _mode(recipe: "Recipe", rgb: bool) -> str:
    name, about = recipe.method.name, recipe.method._about
    if not about.rgb_only:
        return recipe.color or about.color if rgb else color.GRAY
    if not rgb:
        raise HistEqError(
            f"{name} needs an RGB image, and this one is gray. Use he or another "
            "method outside the Colour family."
        )
    return about.color
