"""Looking a file's channels over, for what its user should know about the result."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..core.methods.fixed import FixedCurve
from ..core.pixels.ranges import find_range
from ..core.pixels.regions import cut, whole
from ..core.pixels.source import Source
from ..core.recipe import Recipe
from ..core.running.on_demand import Pyramid
from ..core.running.pooling import remarks_on
from ..core.start import Advice, advise

#: Outliers are looked for in about this many pixels of each channel.
_MOST_INSPECTED = 1 << 24
#: A first look takes bands of this many rows, at this distance.
_BAND, _PITCH = 4, 64
#: Of more channels than this that have a remark, the rest are only named.
_MOST_SPELT_OUT = 4


class Remarks(NamedTuple):
    """What there is to say about a result."""

    #: Clauses in lower case.
    notes: list[str]
    #: Sentences on why it may not be what was meant, and on the flags that would help.
    warnings: list[str]
    remedies: list[str]

    def extend(self, more: "Remarks") -> None:
        """Add the remarks on another part of the result."""
        for own, added in zip(self, more, strict=True):
            own.extend(added)


class EnhancedChannel(NamedTuple):
    """One channel, or an image that has none, with the recipe that it gets."""

    #: Empty if it is the whole image.
    name: str
    recipe: Recipe
    levels: list[Source]
    #: One of TZYX, or "?", for each axis.
    letters: str


def inspect(channels: Iterable[EnhancedChannel]) -> Remarks:
    """Tell of values beyond a fixed curve, what a recipe would spoil, and outliers."""
    found = [(channel.name, _inspect(channel)) for channel in channels]
    notes, noted = _of_the_first([(name, said.notes) for name, said in found])
    warnings, warned = _of_the_first([(name, said.warnings) for name, said in found])
    if noted:
        notes.append(f"so do a few pixels of {noted}")
    if warned:
        warnings.append(f"There are such warnings for {warned} too.")
    return Remarks(notes, warnings, [text for _, said in found for text in said.remedies])


def _of_the_first(by_channel: list[tuple[str, list[str]]]) -> tuple[list[str], str]:
    """Return the texts of a few channels, and the names of the others that have any."""
    having = [(name, texts) for name, texts in by_channel if texts]
    spelt_out = [
        f"{name}: {text}" if name else text
        for name, texts in having[:_MOST_SPELT_OUT]
        for text in texts
    ]
    return spelt_out, ", ".join(name for name, _ in having[_MOST_SPELT_OUT:])


def _inspect(channel: EnhancedChannel) -> Remarks:
    _, recipe, levels, letters = channel
    notes, warnings, remedies = said = Remarks([], [], [])
    pyramid = Pyramid(levels)
    advised = advise(pyramid, letters, recipe)
    warnings += [advice.text for advice in advised]
    if isinstance(recipe.method, FixedCurve):
        note, warning = remarks_on(recipe, pyramid)
        notes += filter(None, [note])
        warnings += filter(None, [warning])
    elif advised:
        remedies += [_remedy(advice, channel) for advice in advised if advice.flags]
    elif warning := _outliers(recipe, levels[0]):
        warnings.append(warning)
        remedies.append("Add --value-range auto.")
    return said


def _remedy(advice: Advice, channel: EnhancedChannel) -> str:
    only_range = advice.recipe and advice.recipe.method == channel.recipe.method
    if channel.name and only_range:  # one channel's range would not suit the others
        return "To give each frame its own range, add --axes YX."
    return f"To {advice.remedy.lower()}, run with {' '.join(advice.flags)}."


def _outliers(recipe: Recipe, source: Source) -> str:
    """Warn if a few pixels take most of a range that runs from least to greatest."""
    rule = recipe.range_rule or ("dtype" if source.dtype == np.uint8 else "data")
    if rule != "data" or source.dtype == bool:
        return ""
    block = source.read(cut(whole(source.shape), _MOST_INSPECTED)[0])
    inspected = Source(block.values, source.rgb, block.mask)
    lo, hi = find_range("data", inspected)
    # Most images fill half their range in a few bands already, which is quick to see.
    for sample in (*_bands(inspected), inspected):
        low, high = find_range("auto", sample)
        if not math.isfinite(hi - lo) or 2 * (high - low) >= hi - lo:
            return ""
    if 4 * (high - low) >= hi - lo:  # a tail of this length may be the brightest objects
        low, high = find_range("median", inspected)
        if 2 * (high - low) >= hi - lo:
            return ""
    return (
        f"A few outliers stretch its range from {low:g}..{high:g} to {lo:g}..{hi:g}, "
        "which wastes most of it."
    )


def _bands(source: Source) -> list[Source]:
    """Return a few of a large image's rows as an image; nothing for a small one."""
    if len(source.shape) < 2 or source.shape[-2] < 4 * _PITCH:
        return []
    rows = np.flatnonzero(np.arange(source.shape[-2]) % _PITCH < _BAND)
    key = (*whole(source.shape[:-2]), rows)
    return [
        Source(
            source.data[key], source.rgb, None if source.mask is None else source.mask[key]
        )
    ]
