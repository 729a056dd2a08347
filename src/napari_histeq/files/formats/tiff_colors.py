"""What the samples of a TIFF page mean: gray, a palette, RGB, YCbCr or Lab."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.source import sliceable
from ..arrays import converted

Kind = Literal["gray", "inverted", "color map", "gray and alpha", "rgb", "planar rgb"]
#: Their decoder gives RGB, whatever they hold.
_JPEG = (
    *(COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG),
    *(COMPRESSION.JPEG2000, COMPRESSION.APERIO_JP2000_RGB, COMPRESSION.WEBP),
)
#: From XYZ relative to D50's white, which TIFF's Lab has, to linear sRGB (Bradford).
_XYZ_TO_RGB = np.array(
    [
        [3.1338561, -1.6168667, -0.4906146],
        [-0.9787684, 1.9161415, 0.0334540],
        [0.0719453, -0.2289914, 1.4052427],
    ]
) * [0.96422, 1.0, 0.82521]


def true_colors(levels: Sequence[Any], axes: str, page: Any) -> tuple[list[Any], str, Kind]:
    """Convert what is neither gray nor RGB. Returns the levels, their axes and kind."""

    def each(convert: Callable[[Array], Array], samples: int = 0) -> list[Any]:
        return [converted(level, convert, samples) for level in levels]

    photometric, count = page.photometric, page.samplesperpixel
    if photometric == PHOTOMETRIC.PALETTE and count == 1 and page.colormap is not None:
        table = color_map(page, every_entry=True)
        if page.parent.is_imagej or page.parent.is_lsm:
            return list(levels), axes, "color map"
        if np.ptp(table, axis=1).any():
            return each(partial(np.take, table, axis=0), 3), axes + "S", "rgb"
        slopes = np.diff(table[:, 0].astype(int))
        if (slopes >= 0).all() and len(table) == 256:
            return list(levels), axes, "color map"
        return each(partial(np.take, table[:, 0])), axes, "gray"
    if convert := _conversion(page):
        if not axes.endswith("S"):
            moved = [np.moveaxis(sliceable(x), axes.index("S"), -1) for x in levels]
            levels = [x.rechunk({-1: -1}) if hasattr(x, "dask") else x for x in moved]
        return each(convert, 3), axes.replace("S", "") + "S", "rgb"
    if photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and count in (3, 4):
        return list(levels), axes, "rgb" if axes.endswith("S") else "planar rgb"
    if photometric == PHOTOMETRIC.MINISWHITE:
        return list(levels), axes, "inverted"
    alpha = count == 2 and any(x != EXTRASAMPLE.UNSPECIFIED for x in page.extrasamples)
    if alpha and axes.endswith("S"):
        return (
            each(partial(np.take, indices=[0, 0, 0, 1], axis=-1), 4),
            axes,
            "gray and alpha",
        )
    has_map = page.parent.is_imagej and page.colormap is not None
    return list(levels), axes, "color map" if has_map else "gray"


def color_map(page: Any, every_entry: bool = False) -> Array:
    """Return a page's palette as rows of 8-bit R, G and B: all of them, or 256."""
    table = np.asarray(page.colormap).T
    table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
    rows = np.linspace(0, len(table) - 1, 256).round().astype(int)
    return table if every_entry else table[rows]


def _conversion(page: Any) -> Callable[[Array], Array] | None:
    photometric = page.photometric
    decoded = page.compression in _JPEG and page.planarconfig == 1
    ycbcr = photometric == PHOTOMETRIC.YCBCR and not decoded
    lab = photometric in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB)
    if photometric == PHOTOMETRIC.ITULAB or (
        (ycbcr or lab) and page.samplesperpixel > 1 and page.dtype.kind not in "ui"
    ):
        raise HistEqError(f"Its colours ({photometric.name}) are not read. Save it as RGB.")
    if page.samplesperpixel < 3 or not (ycbcr or lab):
        return None
    if lab:
        return partial(_from_lab, signed=photometric == PHOTOMETRIC.CIELAB)
    top = 2**page.bitspersample - 1
    middle = (top + 1) // 2
    weights = _rationals(page, 529) or (0.299, 0.587, 0.114)
    ends = _rationals(page, 532) or (0, top, middle, top, middle, top)
    return partial(_from_ycbcr, weights=weights, ends=ends, top=top)


def _rationals(page: Any, code: int) -> tuple[float, ...]:
    if (tag := page.tags.get(code)) is None:
        return ()
    values = np.ravel(tag.value).astype(float)
    return tuple(values[::2] / values[1::2] if len(values) > tag.count else values)


def _from_ycbcr(
    values: Array, weights: Sequence[float], ends: Sequence[float], top: int
) -> Array:
    black, white = np.array(ends, "f4").reshape(3, 2).T
    spans = np.array([top, top // 2, top // 2], "f4") / (white - black)
    luma, cb, cr = np.moveaxis((values[..., :3] - black) * spans, -1, 0)
    red, blue = luma + cr * (2 - 2 * weights[0]), luma + cb * (2 - 2 * weights[2])
    green = (luma - weights[0] * red - weights[2] * blue) / weights[1]
    return np.stack([red, green, blue], -1).round().clip(0, top).astype(values.dtype)


def _from_lab(values: Array, signed: bool) -> Array:
    size = values.dtype.itemsize
    values, top = values[..., :3].astype(f"u{size}"), 256**size - 1
    opponents = values[..., 1:].astype(f"i{size}") if signed else values[..., 1:]
    opponents = opponents / 256 ** (size - 1) - (0 if signed else 128)
    fy = (values[..., 0] * (100 / top) + 16) / 116
    roots = np.stack([fy + opponents[..., 0] / 500, fy, fy - opponents[..., 1] / 200], -1)
    xyz = np.where(roots > 6 / 29, roots**3, 3 * (6 / 29) ** 2 * (roots - 4 / 29))
    linear = (xyz @ _XYZ_TO_RGB.T).clip(0, 1)
    rgb = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    return np.asarray((rgb * top).round(), values.dtype)
