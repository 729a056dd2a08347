"""A recipe asked of an image, and the answers that come back for a view of it."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.fitting.mapping import GroupMapping
from ..core.fitting.plan import group_axes
from ..core.methods import resolve
from ..core.methods.targets import Reference
from ..core.pixels.pyramid import sources
from ..core.pixels.source import Source
from ..core.recipe import Recipe
from ..core.running.on_demand import Enhancement, Pyramid, View
from .inspection import Saturation, saturation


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


@dataclass(frozen=True)
class Prepared:
    """An enhancement whose `views` are ready, and the mapping of the first."""

    enhancement: Enhancement
    views: Sequence[View]
    mapping: GroupMapping


@dataclass
class Request:
    """What the controls ask for. It lives on while the user scrolls."""

    pyramid: Pyramid
    recipe: Recipe
    reference: PendingReference | None = None

    def __post_init__(self) -> None:
        self._enhancement: Enhancement | None = None

    def answers(self, views: Sequence[View]) -> Iterator[Prepared | Saturation]:
        """Do the work. The pixels come first, so that nothing holds them back."""
        if self._enhancement is None:
            values = {"reference": self.reference.get()} if self.reference else {}
            recipe = replace(self.recipe, method=resolve(self.recipe.method, values))
            self._enhancement = Enhancement(self.pyramid, recipe)
        self._enhancement.prepare(views)
        yield Prepared(self._enhancement, views, self._enhancement.mapping_at(views[0]))
        yield saturation(self._enhancement, views[0])

    def groundwork(self, view: View) -> Hashable:
        """Identify the statistics that a view needs."""
        recipe = self.recipe
        axes = group_axes(recipe.axes, len(view.region))
        group = tuple(p.start for axis, p in enumerate(view.region) if axis not in axes)
        options = axes, recipe.value_range, recipe.color
        return self.pyramid, self.reference, group, options, recipe.method.statistic()


def findings(prepared: Prepared) -> str:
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
    return enhancement.with_pyramid(Pyramid(levels))
