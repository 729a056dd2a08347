"""Which layers are the channels of one image, and how their results are blended."""

from collections.abc import Hashable, Sequence
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event

from . import geometry, origins
from .opening import described
from .origins import ORIGINS, TEMPORARY

OPAQUE = "translucent_no_depth"
#: The ways of blending that let other channels through.
_MIXING = ("additive", "minimum")
#: More layers than this, in no file of ours, are the planes of a split stack.
_MOST_CHANNELS = 16
#: When each layer was first seen, so that reordering layers leaves channels in order.
_SEEN: WeakKeyDictionary[Image, int] = WeakKeyDictionary()
_clock = count()


def channels_of(viewer: Viewer, layer: Image | None) -> list[Image]:
    """List the channels of the image that a layer belongs to; often it alone."""
    layers = [other for other in origins.images(viewer)[::-1] if _can_be_channel(other)]
    for other in layers:
        _SEEN.setdefault(other, next(_clock))
    if layer is None or layer not in layers:
        return [] if layer is None else [layer]
    origin = _origin(layer)
    alike = [one for one in layers if _origin(one) == origin and _same_grid(one, layer)]
    alike.sort(key=_SEEN.__getitem__)
    if (known := described(layer)) is not None:
        by_channel = {_channel(one): one for one in alike[::-1]} | {known.channel: layer}
        return [by_channel[index] for index in sorted(by_channel, key=lambda at: at or 0)]
    found = next((run for run in _runs(alike, origin is not None) if layer in run), [])
    mixed = any(one.blending in _MIXING for one in found)
    return found if mixed and len(found) <= _MOST_CHANNELS else [layer]


def siblings(viewer: Viewer, result: Image) -> list[Image]:
    """List the results of all channels that go with this one, live or kept as it is."""
    live = ORIGINS[result].live
    alike = [
        one
        for one in viewer.layers
        if one in ORIGINS and one not in TEMPORARY and ORIGINS[one].live == live
    ]
    by_source = {ORIGINS[one].source(): one for one in (*alike, result)}
    channels = channels_of(viewer, ORIGINS[result].source())
    return [by_source[channel] for channel in channels if channel in by_source] or [result]


def channel_axis(channels: Sequence[Image]) -> int | None:
    """Return, from the end, the axis of a NumPy array that the channels are views along."""
    first, second = (layer.data for layer in channels[:2])
    if not isinstance(first, np.ndarray) or not isinstance(_origin(channels[0]), int):
        return None
    step = abs(second.ctypes.data - first.ctypes.data)
    return -1 - sum(abs(stride) < step for stride in first.strides)


def _channel(layer: Image) -> int | None:
    known = described(layer)
    return known.channel if known else None


def _can_be_channel(layer: Image) -> bool:
    return not layer.rgb and layer not in ORIGINS and "histeq" not in layer.metadata


def _same_grid(first: Image, second: Image) -> bool:
    return bool(
        first.dtype == second.dtype
        and np.array_equal(first.level_shapes, second.level_shapes)
        and np.allclose(geometry.to_world(first), geometry.to_world(second))
    )


def _origin(layer: Image) -> Hashable:
    """Identify what a layer was cut from: a file, or a larger array."""
    if (known := described(layer)) is not None:
        return known.image_id
    if layer.source.path:
        return str(layer.source.path)
    data = whole = layer.data[0] if layer.multiscale else layer.data
    if hasattr(data, "dask"):
        sliced = data.name.startswith("getitem")
        return frozenset(data.dask.dependencies[data.name]) if sliced else None
    while isinstance(getattr(whole, "base", None), np.ndarray):
        whole = whole.base
    return id(whole) if whole.size > data.size else None


def _runs(layers: list[Image], related: bool) -> list[list[Image]]:
    """Group layers as napari adds channels: one that may be opaque, then mixing ones.

    A plain gray layer of unknown origin is just another image of the same size.
    """
    runs: list[list[Image]] = []
    for layer in layers:
        mixing = layer.blending in _MIXING
        if not (mixing or related or layer.colormap.name != "gray"):
            continue
        colormaps = [other.colormap.name for other in runs[-1]] if runs else []
        repeats = not related and layer.colormap.name in colormaps
        if runs and mixing and not repeats:
            runs[-1].append(layer)
        else:
            runs.append([layer])
    return runs


def mixes(channels: Sequence[Image]) -> bool:
    """Tell whether the results of these channels must let other layers through."""
    return len(channels) > 1 or any(layer.blending in _MIXING for layer in channels)


def mixing(source: Image) -> str:
    """Return the blending by which a channel's result mixes with the others."""
    return str(source.blending if source.blending in _MIXING else "additive")


class HiddenSources:
    """Results that mix do not cover their sources, so those are hidden while they show."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        #: For each result, the layers that were hidden for it.
        self._hidden: dict[Image, list[Image]] = {}
        #: What `restore` changed on the results.
        self._changed: list[tuple[Image, str, object]] = []
        viewer.layers.events.removed.connect(self._on_removed)

    def replace(self, source: Image, result: Image) -> None:
        """Show a result in place of its source, and of any earlier result."""
        if result not in self._hidden:
            layers = origins.with_results(self._viewer, [source])
            shown = [layer for layer in layers if layer.visible and layer != result]
            self._hidden[result] = shown
            result.blending, result.visible = mixing(source), bool(shown)
            for layer in shown:
                layer.visible = False

    def hand_over(self, old: Image, new: Image) -> None:
        """Let a layer take the place of a result."""
        if old in self._hidden:
            self._hidden[new] = self._hidden.pop(old)

    def restore(self) -> None:
        """Show the sources again, and keep the results from adding to them."""
        for source in self._sources():
            source.visible = True
        results = [
            one for one in self._viewer.layers if one in self._hidden and one.visible
        ]
        covered = [ORIGINS[result].source() for result in results]
        channels = channels_of(self._viewer, covered[0]) if covered else []
        if all(channel in covered or not channel.visible for channel in channels):
            changes = [(result, "blending", OPAQUE) for result in results[:1]]
        else:  # an opaque result would hide the channels that have none
            changes = [(result, "visible", False) for result in results]  # type: ignore[misc]
        for layer, name, value in changes:
            self._changed.append((layer, name, getattr(layer, name)))
            setattr(layer, name, value)

    def resume(self) -> None:
        """Undo `restore`."""
        while self._changed:
            setattr(*self._changed.pop())
        for source in self._sources():
            source.visible = False

    def _sources(self) -> list[Image]:
        hidden = [layer for layers in self._hidden.values() for layer in layers]
        return [one for one in hidden if one not in ORIGINS and one in self._viewer.layers]

    def _on_removed(self, event: Event) -> None:
        uncovered = self._hidden.pop(event.value, [])
        for layers in self._hidden.values():
            if event.value in layers:  # a later result hides them in its place
                layers.remove(event.value)
                layers += uncovered
                return
        for layer in uncovered:
            if layer in self._viewer.layers:
                layer.visible = True
