"""Enhancing a block that is in memory. The other drivers end here too."""

import math
from collections.abc import Callable

import numpy as np

from ..fitting.mapping import GroupMapping
from ..fitting.plan import Plan, run_on
from ..pixels.block import STRIP, Block, Key
from ..pixels.jit import Array
from ..pixels.regions import Shape
from ..pixels.threads import spread


def render(
    plan: Plan, block: Block, mappings: Callable[[Shape], GroupMapping] | None = None
) -> Array:
    """Enhance a block with its groups' mappings, or fit its whole groups first."""
    out = np.empty(block.values.shape, plan.result_type)
    spans = {}
    if not mappings and (shared := plan.range_plan.axes) != plan.axes:
        spans = {at: plan.find_range(run_on(part)) for at, _, part in block.groups(shared)}

    def work(group: tuple[Shape, Key, Block]) -> None:
        index, key, part = group
        if mappings:
            mapping = mappings(plan.fitted_index(index, block.shape))
        else:
            mapping = plan.fit_block(part, spans.get(plan.range_index(index)))
        mapping.write(part, out[key], plan.asked_type, plan.settings.everywhere)

    if math.prod(plan.group_shape) <= STRIP:  # too small to be shared out itself
        spread(work, list(block.groups(plan.axes)))
    else:
        for group in block.groups(plan.axes):
            work(group)
    if isinstance(block.values, np.ma.MaskedArray):
        return np.ma.MaskedArray(out, np.ma.getmaskarray(block.values).copy())
    return out
