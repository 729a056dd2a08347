"""A recipe asked of an image, and the answers that come back for a view of it."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..core.fitting.mapping import GroupMapping
from ..core.fitting.plan import group_axes
from ..core.methods import resolve
from ..core.methods.targets import Reference
from ..core.pixels.pyramid import sources
from ..core.pixels.source import Source
from ..core.recipe import Recipe
from ..core.running.on_demand import Enhancement, Pyramid, View
from .inspection import Saturation, on_disk, saturation


class PendingReference:
    """An image that is chosen on the GUI thread, and counted on a job's."""

    def __init__(self, source: Callable[[], Source]) -> None:
        self._state: Callable[[], Source] | Reference = source

    def get(self) -> Reference:
        """Return the histogram. The first call counts it, and lets go of the image."""
        state = self._state
        if not isinstance(state, Reference):
            state = self._state = Reference.of(state())
        return state


class Prepared(NamedTuple):
    """An enhancement whose `views` are ready, and the mapping of the first."""

    enhancement: Enhancement
    views: Sequence[View]
    mapping: GroupMapping
    #: What was asked for. Until its range is found, `enhancement` has a provisional one.
    exact: Enhancement

    @property
    def provisional(self) -> bool:
        """Whether the range is that of the plane on view, and not yet the stack's."""
        return self.enhancement is not self.exact


#: The shared ranges that have been found in each image.
_RANGES_FOUND: WeakKeyDictionary[Pyramid, set[Hashable]] = WeakKeyDictionary()


@dataclass
class Request:
    """What the controls ask for. It lives on while the user scrolls."""

    pyramid: Pyramid
    recipe: Recipe
    reference: PendingReference | None = None

    def __post_init__(self) -> None:
        self._made: dict[bool, Enhancement] = {}

    def answers(
        self, views: Sequence[View], provisional: bool = False
    ) -> Iterator[Prepared | Saturation]:
        """Do the work. The pixels come first, so that nothing holds them back.

        With `provisional`, they do not wait for the range of a lazy stack either.
        """
        exact = shown = self._enhancement()
        if provisional and self._range_is_far(exact, views[0]):
            shown = self._enhancement(provisional=True)
        shown.prepare(views)
        yield Prepared(shown, views, shown.mapping_at(views[0]), exact)
        yield replace(saturation(shown, views[0]), provisional=shown is not exact)

    def find_range(self, view: View) -> Iterator[None]:
        """Go through the stack for the range that a view shares with it."""
        exact = self._enhancement()
        exact.value_range(exact.index_at(view))
        _RANGES_FOUND.setdefault(self.pyramid, set()).add(self.range_key(view)[1:])
        yield None

    def range_key(self, view: View) -> tuple[Hashable, ...]:
        """Identify the range that a view shares."""
        exact = self._enhancement()
        index = exact.plan.range_index(exact.index_at(view))
        return self.pyramid, self.recipe.range_rule, exact.plan.range_plan.axes, index

    def statistics_key(self, view: View) -> Hashable:
        """Identify the statistics that a view needs."""
        recipe = self.recipe
        axes = group_axes(recipe.axes, len(view.region))
        group = tuple(p.start for axis, p in enumerate(view.region) if axis not in axes)
        options = axes, recipe.value_range, recipe.color
        return self.pyramid, self.reference, group, options, recipe.method.statistic()

    def _enhancement(self, provisional: bool = False) -> Enhancement:
        if provisional not in self._made:
            values = {"reference": self.reference.get()} if self.reference else {}
            recipe = replace(self.recipe, method=resolve(self.recipe.method, values))
            recipe = replace(recipe, range_axes=None) if provisional else recipe
            self._made[provisional] = Enhancement(self.pyramid, recipe)
        return self._made[provisional]

    def _range_is_far(self, exact: Enhancement, view: View) -> bool:
        plan, found = exact.plan, _RANGES_FOUND.get(self.pyramid, ())
        wider = math.prod(plan.range_plan.group_shape) > math.prod(plan.group_shape)
        return wider and on_disk(self.pyramid) and self.range_key(view)[1:] not in found


def describe_fit(prepared: Prepared) -> str:
    """Say what a fit has found, and how a pyramid is treated."""
    enhancement, details, said = prepared.enhancement, prepared.mapping.details, []

    def most(key: str) -> Any:  # over the channels
        found = details[key] if isinstance(details[key], list) else [details[key]]
        return max(np.max(value) for value in found if value is not None)

    if "iterations" in details:
        said.append(f"{most('iterations')} iterations.")
    if "tied_fraction" in details:
        said.append(f"{100 * most('tied_fraction'):.2f} % of the pixels stay tied.")
    if "regions" in details:
        said.append(f"Regions found: {most('regions')}.")
    if level := enhancement.fitted_level:
        said.append(f"Worked out on level {level} and enlarged; an export uses the finest.")
    elif sample := enhancement.plan.sample:
        said.append(f"Fitted on 1 in {sample.weight} chunks of the finest level.")
    return " ".join(said)


def detached(enhancement: Enhancement) -> Enhancement:
    """Return an equal enhancement that later painting of its mask does not reach."""
    finest, *coarser = enhancement.pyramid.levels
    if not isinstance(finest.mask, np.ndarray):
        return enhancement
    data = [level.data for level in (finest, *coarser)] if coarser else finest.data
    levels = sources(data, finest.rgb, finest.mask != 0, finest.background)
    return enhancement.with_pyramid(Pyramid(levels, stored=enhancement.pyramid.stored))
