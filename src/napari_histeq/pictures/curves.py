"""What a channel's enhancement does to its values, in the plane that is shown."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.fitting.mapping import GroupMapping
from ..core.methods.base import Method
from ..core.methods.clahe import CLAHE
from ..core.methods.fixed import FixedCurve
from ..core.pixels.jit import Array
from ..core.pixels.levels import Span
from ..core.pixels.regions import Shape
from ..core.pixels.source import Source
from ..core.running.in_memory import render
from ..core.running.on_demand import Enhancement, View
from .scene import Scene, ShownChannel

_SAMPLES = 512


class Ramp(NamedTuple):
    """Evenly spaced values of a source, and what each becomes. For RGB, they are gray."""

    values: Array
    results: Array

    @property
    def linear(self) -> bool:
        """Whether the results lie on a line, but for those that saturate and rounding."""
        values, firsts = np.unique(self.values.astype(np.float64), return_index=True)
        for curve in self.results[firsts].reshape(len(values), -1).astype(np.float64).T:
            rising = (curve > curve.min()) & (curve < curve.max())
            if np.count_nonzero(rising) < 2:
                return False
            line = np.polynomial.Polynomial.fit(values[rising], curve[rising], 1)
            expected = line(values).clip(curve.min(), curve.max())
            rounding = 0 if self.results.dtype.kind == "f" else 1
            if np.abs(expected - curve).max() > rounding + 0.001 * np.ptp(curve):
                return False
        return True


def mapping_of(scene: Scene, channel: ShownChannel) -> GroupMapping | None:
    """Return the mapping of the plane on view. This may read all that it is fitted on."""
    if channel.enhancement is None:
        return None
    box = list(scene.box)
    if channel.within:
        axis, index = channel.within
        box.insert(axis, slice(index, index + 1))
    return channel.enhancement.mapping_at(View(0, tuple(box)))


def output_range(scene: Scene, channel: ShownChannel) -> Span | None:
    """Return the values that a channel's result fills, in the plane on view."""
    if channel.enhancement is None or (mapping := mapping_of(scene, channel)) is None:
        return None
    target = mapping.target(channel.enhancement.plan.asked_type)
    return target.lo, target.hi


def group_axes(channel: ShownChannel, of_range: bool = False) -> Shape:
    """Return the scene's axes along which a channel's pixels share a fit, or a range."""
    if channel.enhancement is None:
        return ()
    plan = channel.enhancement.plan
    axes = plan.range_plan.axes if of_range else plan.axes
    if not channel.within:
        return axes
    return tuple(at - (at > channel.within[0]) for at in axes if at != channel.within[0])


def is_local(channel: ShownChannel) -> bool:
    """Tell whether a pixel's result depends on where it lies."""
    if channel.recipe is None:
        return False
    method: Method = channel.recipe.method
    if isinstance(method, CLAHE) and channel.enhancement:
        return max(method.grid(channel.enhancement.plan.group_shape)) > 1
    return not method.one_curve and not method.about.rgb_only


def why_no_curve(scene: Scene, channel: ShownChannel) -> str:
    """Say why no one curve describes a channel's picture; empty if one does."""
    if channel.recipe is None:
        return ""
    if is_local(channel):
        return "local mapping"
    if not channel.recipe.method.one_curve and channel.recipe.method.about.rgb_only:
        return "mapped by colour"
    if channel.enhancement is None:
        return "curve not at hand"
    masked = channel.enhancement.pyramid.levels[0].mask is not None
    if masked and not channel.recipe.everywhere:
        return "mapped inside a mask"
    seen = {*scene.displayed, scene.depth_axis}
    apart = set(range(len(scene.axes))) - set(group_axes(channel))
    fixed = isinstance(channel.recipe.method, FixedCurve)
    if not fixed and any(scene.shape[axis] > 1 for axis in apart if axis in seen):
        return "mapped plane by plane"
    return ""


def ramp(scene: Scene, channel: ShownChannel) -> Ramp | None:
    """Send the source's range through the channel's mapping, if that is one curve."""
    if why_no_curve(scene, channel):
        return None
    mapping = mapping_of(scene, channel)
    if mapping is None or channel.enhancement is None:
        values = np.linspace(*channel.display.contrast_limits, _SAMPLES)
        return Ramp(values, np.stack([values] * 3, -1) if scene.rgb else values)
    values = mapping.levels.decode(np.linspace(0, mapping.levels.top, _SAMPLES))
    return Ramp(values, _mapped(values, channel.enhancement, mapping, scene.rgb))


def _mapped(
    values: Array, enhancement: Enhancement, mapping: GroupMapping, rgb: bool
) -> Array:
    ndim = len(enhancement.plan.axes)
    row = values.reshape(*(1 for _ in range(ndim - 1)), -1)
    pixels = np.stack([row] * 3, -1) if rgb else row
    source = Source.of(pixels, rgb, None, enhancement.settings.background)
    plan = replace(enhancement.plan, shape=source.shape, axes=tuple(range(ndim)))
    results = render(plan, source.read(), lambda _: mapping)
    return results.reshape(-1, 3) if rgb else results.ravel()
