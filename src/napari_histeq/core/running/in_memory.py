"""Enhancing a block that is in memory. The other drivers end here too."""

import math
from collections.abc import Callable
from dataclasses import replace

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
    """Enhance a block's core with its groups' mappings, or fit its whole groups first.

    The block must hold the method's halo, as far as the image goes.
    """
    values = block.values[block.core]
    out = np.empty(values.shape, plan.result_type)
    # On a pyramid's coarser level, windows shrink with the image.
    scale = block.shape[plan.axes[-1]] / plan.shape[plan.axes[-1]]
    spans = {}
    if not mappings and (shared := plan.range_plan.axes) != plan.axes:
        spans = {at: plan.find_range(run_on(part)) for at, _, part in block.groups(shared)}

    def work(group: tuple[Shape, Key, Block]) -> None:
        index, key, part = group
        if mappings:
            mapping = mappings(plan.fitted_index(index, block.shape))
        else:
            mapping = plan.fit_block(
                part, spans[plan.range_index(index)] if spans else None
            )
        if plan.settings.method.halo and scale != 1:
            mapping = _scaled(mapping, scale)
        mapping.write(part, out[key], plan.asked_type, plan.settings.everywhere)

    if math.prod(plan.group_shape) <= STRIP:  # too small to be shared out itself
        spread(work, list(block.groups(plan.axes)))
    else:
        for group in block.groups(plan.axes):
            work(group)
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.MaskedArray(out, np.ma.getmaskarray(values).copy())
    return out


def _scaled(mapping: GroupMapping, factor: float) -> GroupMapping:
    fits = [
        replace(fit, transfer=fit.transfer.scaled(factor)) if fit.transfer else fit
        for fit in mapping.fits
    ]
    return replace(mapping, fits=fits)
