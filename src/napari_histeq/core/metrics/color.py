"""The colour measures. The range is taken as sRGB from black to full intensity."""

import math
from functools import lru_cache

import numpy as np

from ..pixels.jit import Array, frozen, helper, kernel
from ..pixels.levels import Levels, working_type
from .gray import local_contrast
from .sums import Strip, Sums

#: Skin, grass and sky: their hues in degrees, and the mean and deviation of their
#: natural saturation.
_MEMORY_COLOURS = np.array(
    [(25, 70, 0.763, 0.524), (95, 135, 0.810, 0.528), (185, 260, 0.432, 0.221)]
)
_MOST_CCI = 2.8396
#: u′ and v′ of the D65 white.
_WHITE_U, _WHITE_V = 0.19783982, 0.46833630


def add_up(strip: Strip) -> Sums:
    """Sum a strip."""
    (rgb, top), *others = (_quantize(image, strip.levels) for image in strip.images)
    hues = np.radians(_MEMORY_COLOURS[:, :2])
    lightness = np.empty(strip.images[0].shape[:2])
    bounds = np.hstack([np.cos(hues), np.sin(hues)])
    found = _add_colours(
        rgb, _linear_light(top), bounds, strip.inside, *strip.core, lightness
    )
    (saturation, squares), *natural = found.sum(-1)
    sums = Sums({"saturation": saturation, "saturation²": squares})
    sums["natural"] = np.array(natural)
    sums["lstar"] = local_contrast(lightness, strip)
    for other, other_top in others:
        turns = _hue_turns(rgb, other, 1 / top, 1 / other_top, strip.inside, *strip.core)
        sums["turn"], sums["chroma"] = turns.sum(1)
    return sums


def finish(sums: Sums) -> dict[str, float]:
    """Turn the sums into measures."""
    cci = sums.mean("saturation") + sums.deviation("saturation")
    pixels, totals = sums["natural"].T
    *_, means, deviations = _MEMORY_COLOURS.T
    scores = np.exp(-0.5 * ((totals / np.maximum(pixels, 1) - means) / deviations) ** 2)
    cni = float(np.average(scores, weights=pixels)) if pixels.any() else math.nan
    return {
        "contrast_lstar": sums.mean("lstar"),
        "cci": cci,
        "cni": cni,
        "q": 0.75 * cni + 0.25 * cci / _MOST_CCI,
        "hue_shift": sums.mean("turn", "chroma") if sums["chroma"] else 0.0,
    }


def _quantize(image: Array, levels: Levels) -> tuple[Array, int]:
    """Return the levels as rows of R, G and B in turn, and the top level."""
    if working_type(image.dtype) != levels.working:
        levels = Levels(np.dtype(np.float64), float(levels.lo), float(levels.hi))
    return frozen(levels.quantize(image), len(image), -1), levels.top


@lru_cache(maxsize=2)
def _linear_light(top: int) -> Array:
    coded = np.arange(top + 1) / top
    return np.where(coded > 0.04045, ((coded + 0.055) / 1.055) ** 2.4, coded / 12.92)


@helper
def _cube_root(y: float) -> float:
    """Halley's method, which vectorises. It is exact to rounding from 0.008 to 1."""
    root = 0.15 + 0.9 * math.sqrt(y)
    for _ in range(3):
        cube = root * root * root
        root *= (cube + 2 * y) / (2 * cube + y)
    return root


@helper
def _to_luv(light: Array, counted: Array, lightness: Array, u: Array, v: Array) -> None:
    """Write a row's L*, u*/L* and v*/L*. All are 0 for black, and outside the mask."""
    for i in range(lightness.size):
        r, g, b = light[3 * i], light[3 * i + 1], light[3 * i + 2]
        x = 0.412453 * r + 0.357580 * g + 0.180423 * b
        y = (0.212671 * r + 0.715160 * g + 0.072169 * b) * counted[i]
        z = 0.019334 * r + 0.119193 * g + 0.950227 * b
        root, share = _cube_root(y), 1 / (x + 15 * y + 3 * z)
        lightness[i] = 116 * root - 16 if y > 0.008856 else 903.3 * y
        u[i] = 13 * (4 * x * share - _WHITE_U) if y else 0.0
        v[i] = 13 * (9 * y * share - _WHITE_V) if y else 0.0


@kernel
def _add_colours(
    rgb: Array,
    linear: Array,
    bounds: Array,
    inside: Array,
    start: int,
    stop: int,
    lightness: Array,
) -> Array:
    """Write L*. Sum S and S², then the pixels and the S of each memory colour."""
    height, width = lightness.shape
    light, saturation = np.empty(3 * width), np.empty(width)
    u, v, sums = np.empty(width), np.empty(width), np.zeros((1 + len(bounds), 2, width))
    for y in range(height):
        for i in range(light.size):
            light[i] = linear[rgb[y, i]]
        _to_luv(light, inside[y % len(inside)], lightness[y], u, v)
        if not start <= y < stop:
            continue
        for x in range(width):
            vividness = math.sqrt(u[x] * u[x] + v[x] * v[x])
            sums[0, 0, x] += vividness
            sums[0, 1, x] += vividness * vividness
            judged = (lightness[y, x] >= 20) & (lightness[y, x] <= 80) & (vividness > 0.1)
            saturation[x] = vividness if judged else 0.0
        for kind in range(len(bounds)):
            # A hue lies between two others if it is left of one and right of the other.
            u0, u1, v0, v1 = bounds[kind]
            pixels, total = sums[kind + 1, 0], sums[kind + 1, 1]
            for x in range(width):
                between = (u0 * v[x] >= v0 * u[x]) & (u1 * v[x] <= v1 * u[x])
                pixels[x] += between & (saturation[x] > 0)
                total[x] += between * saturation[x]
    return sums


@helper
def _hue_and_chroma(red: int, green: int, blue: int) -> tuple[float, float]:
    """Return HSV hue in sixths of a turn, and chroma in levels."""
    r, g, b = float(red), float(green), float(blue)
    most = max(r, g, b)
    chroma = most - min(r, g, b)
    sector = 0.0 if most == r else 2.0 if most == g else 4.0
    rise = g - b if most == r else b - r if most == g else r - g
    return sector + rise / max(chroma, 1.0), chroma


@kernel
def _hue_turns(
    a: Array, b: Array, unit_a: float, unit_b: float, inside: Array, start: int, stop: int
) -> Array:
    """Sum the changes of hue, each weighted by the lesser chroma, and those weights."""
    sums = np.zeros((2, inside.shape[1]))
    for y in range(start, stop):
        row_a, row_b, counted = a[y], b[y], inside[y % len(inside)]
        for x in range(counted.size):
            hue_a, chroma_a = _hue_and_chroma(
                row_a[3 * x], row_a[3 * x + 1], row_a[3 * x + 2]
            )
            hue_b, chroma_b = _hue_and_chroma(
                row_b[3 * x], row_b[3 * x + 1], row_b[3 * x + 2]
            )
            turn = abs(hue_a - hue_b)
            weight = min(chroma_a * unit_a, chroma_b * unit_b) * counted[x]
            sums[0, x] += 60 * min(turn, 6 - turn) * weight
            sums[1, x] += weight
    return sums
