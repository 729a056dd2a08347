"""Writing TIFF: an ImageJ hyperstack, or OME-TIFF."""

import itertools
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.levels import Span
from ...core.pixels.regions import Shape
from ...core.pixels.source import Sliceable, chunk_shape
from .. import arrays, names
from ..description import WHITE, ImageDescription
from ..units import Step
from . import imagej, ome

#: Classic TIFF ends at 4 GiB, of which some is kept for the headers.
_MOST_CLASSIC_BYTES = (1 << 32) - (1 << 27)
#: Larger planes are written in tiles.
_MOST_PLANE_PIXELS = 1 << 26
_TILE = 512
_WIDENED = {"bool": "uint8", "float16": "float32"}
#: A resolution is a fraction of two 32-bit numbers.
_RESOLUTIONS = (1e-6, 1e9)


def write(
    pixels: Sliceable, description: ImageDescription, path: Path, recipe: str
) -> list[str]:
    """Write an ImageJ hyperstack, or OME-TIFF if asked or if ImageJ's form falls short."""
    axes, steps = description.named_axes(), description.named_steps()
    dtype = np.dtype(_WIDENED.get(pixels.dtype.name, pixels.dtype.name))
    if dtype.name in ("int64", "uint64"):
        raise HistEqError(
            f"ImageJ and OME-TIFF files cannot hold {dtype}. Choose another output type, "
            "or save as OME-Zarr."
        )
    shape = tuple(pixels.shape[: len(axes)])
    samples = (2,) if description.gray_alpha else tuple(pixels.shape[len(axes) :])
    to_one_tile = max(math.ceil(math.log2(max(shape[-2:]) / _TILE)), 1)
    halvings = to_one_tile if description.multiscale else 0
    size = math.prod((*shape, *samples, dtype.itemsize)) * (1.5 if halvings else 1)
    big = size > _MOST_CLASSIC_BYTES
    tiled = math.prod(shape[-2:]) > _MOST_PLANE_PIXELS or bool(halvings)
    as_ome = names.format_of(path) == "ome-tiff" or big or tiled
    as_ome = as_ome or not _suits_imagej(description, dtype)
    options: dict[str, Any] = {
        "dtype": dtype,
        "photometric": "rgb" if samples not in ((), (2,)) else "minisblack",
        "tile": (_TILE, _TILE) if tiled else None,
    }
    if description.gray_alpha:
        options |= {"planarconfig": "contig", "extrasamples": ["unassalpha"]}
    if as_ome and description.compressed:  # ImageJ is slow to open a compressed stack
        options |= {"compression": "zlib", "predictor": dtype.kind in "ui"}
    first, notes = dict(options), []
    channels, extremes = description.channels, None
    if as_ome:
        about = ome.metadata(description, shape, recipe)
        per_cm = [1 / (steps.get(a, Step(1)).to("centimeter") or math.inf) for a in "XY"]
        if all(_RESOLUTIONS[0] <= n <= _RESOLUTIONS[1] for n in per_cm):  # for ImageJ
            first |= {"resolution": per_cm, "resolutionunit": "centimeter"}
        if any(channel.lut for channel in channels):
            notes.append("OME-TIFF keeps only the last colour of a colour map")
        if len(set(description.plane_labels) - {c.name for c in channels}) > 1:
            notes.append("OME-TIFF does not keep its slice labels")
    else:
        about = imagej.metadata(description, shape, recipe)
        if not description.rgb:
            axis = axes.index("C") if "C" in axes else None
            limits = _given_limits(description, 1 if axis is None else shape[axis], dtype)
            if None in limits:
                extremes = arrays.Extremes(shape, axis)
            if extremes and len(shape) == 2:  # one plane is read at once anyway
                [(region, pixels)] = arrays.pieces(pixels, shape)
                extremes.add(region, pixels)
                limits, extremes = list(_fitted(limits, extremes)), None
            about |= imagej.display_ranges([pair or (0, 0) for pair in limits], dtype)
            # Without a sample axis, tifffile would take a width of 1 for one.
            samples = (1,) if shape[-1] == 1 else ()
        first["resolution"] = [1 / steps.get(a, Step(1)).size for a in "XY"]
        if len(channels) == 1 and (
            channels[0].lut or channels[0].color not in (None, WHITE)
        ):
            first["colormap"] = channels[0].table.T.astype(np.uint16) * 257
            first["photometric"] = None

    with ExitStack() as stack:
        file = tifffile.TiffWriter(path, bigtiff=big, ome=as_ome, imagej=not as_ome)
        stack.enter_context(file)
        coarser = None
        if halvings:
            coarser = _scratch(stack, path, (*_halved(shape), *samples), dtype)
        parts = _parts(
            pixels, shape, tiled, description.gray_alpha, dtype, coarser, extremes
        )
        plain = not tiled and "compression" not in options
        file.write(
            # Given arrays, tifffile has NumPy write them, whose errors name no cause.
            (part.tobytes() for part in parts) if plain else parts,
            shape=(*shape, *samples),
            metadata={"axes": f"{axes}S" if samples else axes, **about},
            subifds=halvings or None,
            **first,
        )
        plane = (slice(None),) * (len(shape) - 2)
        while halvings and coarser is not None:
            tiles = _parts(coarser, coarser.shape[: len(shape)], True, False, dtype)
            file.write(tiles, shape=coarser.shape, subfiletype=1, metadata=None, **options)
            coarser, halvings = coarser[*plane, ::2, ::2], halvings - 1
    if extremes:
        _rewrite_ranges(
            path, about, imagej.display_ranges(_fitted(limits, extremes), dtype)
        )
    return notes


def _given_limits(
    description: ImageDescription, count: int, dtype: np.dtype[Any]
) -> list[Span | None]:
    """Return each channel's contrast limits, or None where its pixels must tell."""
    channels = description.channels
    given = (
        [c.contrast_limits for c in channels] if len(channels) == count else [None] * count
    )
    return [pair or (0, 255) for pair in given] if dtype == np.uint8 else list(given)


def _fitted(limits: Sequence[Span | None], extremes: arrays.Extremes) -> list[Span]:
    found = [(lo, hi if hi > lo else lo + 1) for lo, hi in extremes.spans]
    return [given or span for given, span in zip(limits, found, strict=True)]


def _rewrite_ranges(path: Path, about: dict[str, Any], ranges: dict[str, Any]) -> None:
    """Put the display ranges into the header, which was written before the pixels."""
    with tifffile.TiffFile(path, mode="r+") as file:
        page = file.pages.first
        text = page.description
        for key in ("min", "max"):
            text = text.replace(f"\n{key}={about[key]}", f"\n{key}={ranges[key]}")
        page.tags["ImageDescription"].overwrite(text)
        if "Ranges" in ranges:
            (code, _, _, value, _), _ = tifffile.imagej_metadata_tag(
                about | ranges, file.byteorder
            )
            page.tags[code].overwrite(value)


def _halved(shape: Shape) -> Shape:
    return (*shape[:-2], *(-(-length // 2) for length in shape[-2:]))


def _scratch(stack: ExitStack, beside: Path, shape: Shape, dtype: np.dtype[Any]) -> Array:
    """Make room for the second level of a pyramid: in memory, or else on disk."""
    size = math.prod(shape) * dtype.itemsize
    if size <= arrays.MOST_LOADED_BYTES:
        return np.empty(shape, dtype)
    file = stack.enter_context(tempfile.TemporaryFile(dir=beside.parent))  # noqa: SIM115
    for _ in range(0, size, 1 << 20):  # a full disk would crash a sparse memory map
        file.write(bytes(1 << 20))
    file.flush()
    return np.memmap(file, dtype, "r+", shape=shape)


def _parts(
    pixels: Sliceable,
    shape: Shape,
    tiled: bool,
    gray_alpha: bool,
    dtype: np.dtype[Any],
    coarser: Array | None = None,
    extremes: arrays.Extremes | None = None,
) -> Iterator[Array]:
    """Yield the planes or tiles in the file's order, and fill `coarser` and `extremes`."""
    *leading, height, width = shape
    unit = [*(1 for _ in leading), *((_TILE, _TILE) if tiled else (height, width))]
    if leading and not tiled:  # a chunk that spans planes is decoded as seldom as can be
        depth = chunk_shape(pixels)[len(leading) - 1]
        unit[-3] = min(depth, _MOST_PLANE_PIXELS // (height * width))
    for region, piece in arrays.pieces(pixels, tuple(unit)):
        piece = (piece[..., ::3] if gray_alpha else piece).astype(dtype, copy=False)
        if extremes:
            extremes.add(region, piece)
        if coarser is not None:
            halves = (slice(p.start // 2, -(-p.stop // 2)) for p in region[-2:])
            every = (slice(None),) * len(leading)
            coarser[*region[:-2], *halves] = piece[*every, ::2, ::2]
        for plane in piece.reshape(-1, *piece.shape[len(leading) :]):
            if not tiled:
                yield plane
                continue
            for y, x in itertools.product(*(range(0, n, _TILE) for n in plane.shape[:2])):
                yield plane[y : y + _TILE, x : x + _TILE]


def _suits_imagej(description: ImageDescription, dtype: np.dtype[Any]) -> bool:
    axes, steps = description.named_axes(), description.named_steps()
    types = ("uint8",) if description.rgb else ("uint8", "uint16", "int16", "float32")
    in_order = list(axes) == sorted(axes, key="TZCYX".index)
    lo, hi = _RESOLUTIONS
    moderate = all(lo <= 1 / steps[axis].size <= hi for axis in "YX" if axis in steps)
    return dtype.name in types and in_order and moderate and not description.gray_alpha
