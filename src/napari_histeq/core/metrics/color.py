"""The colour measures. The range is taken as sRGB from black to full intensity."""

import math
from functools import lru_cache

import numpy as np

from ..jit import Array, frozen, helper, kernel
from ..levels import Levels, working_type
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
    (levels, top), *others = (_quantize(image, strip.levels) for image in strip.images)
    luv = np.empty((3, *levels.shape[:2]))
    _to_luv(frozen(levels), _linear_light(top), luv.reshape(3, -1))
    lightness, u, v = map(strip.counted, luv)
    saturation = np.sqrt(u * u + v * v)
    natural = np.zeros((len(_MEMORY_COLOURS), 2))
    _sort_by_hue(
        frozen(lightness), frozen(u), frozen(v), saturation, _MEMORY_COLOURS, natural
    )
    sums = Sums(saturation=saturation.sum(), natural=natural)
    sums["saturation²"] = np.square(saturation).sum()
    sums["lstar"] = local_contrast(luv[0], strip)
    for other, other_top in others:
        pair = frozen(strip.counted(levels)), frozen(strip.counted(other))
        sums["turn"], sums["chroma"] = _hue_turns(*pair, top, other_top)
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
    if working_type(image.dtype) != levels.working:
        levels = Levels(np.dtype(np.float64), float(levels.lo), float(levels.hi))
    return levels.quantize(image), levels.top


@lru_cache(maxsize=2)
def _linear_light(top: int) -> Array:
    coded = np.arange(top + 1) / top
    return np.where(coded > 0.04045, ((coded + 0.055) / 1.055) ** 2.4, coded / 12.92)


@kernel
def _to_luv(rgb: Array, linear: Array, out: Array) -> None:
    """Write L*, u*/L* and v*/L*; the last two are 0 for black."""
    for i in range(out.shape[1]):
        r, g, b = linear[rgb[3 * i]], linear[rgb[3 * i + 1]], linear[rgb[3 * i + 2]]
        x = 0.412453 * r + 0.357580 * g + 0.180423 * b
        y = 0.212671 * r + 0.715160 * g + 0.072169 * b
        z = 0.019334 * r + 0.119193 * g + 0.950227 * b
        out[0, i] = 116 * y ** (1 / 3) - 16 if y > 0.008856 else 903.3 * y
        out[1, i] = 13 * (4 * x / (x + 15 * y + 3 * z) - _WHITE_U) if y else 0.0
        out[2, i] = 13 * (9 * y / (x + 15 * y + 3 * z) - _WHITE_V) if y else 0.0


@kernel
def _sort_by_hue(
    lightness: Array, u: Array, v: Array, saturation: Array, kinds: Array, out: Array
) -> None:
    for i in range(lightness.size):
        if 20 <= lightness[i] <= 80 and saturation[i] > 0.1:
            hue = math.degrees(math.atan2(v[i], u[i]))
            hue += 360 if hue < 0 else 0
            for kind in range(len(kinds)):
                if kinds[kind, 0] <= hue <= kinds[kind, 1]:
                    out[kind, 0] += 1
                    out[kind, 1] += saturation[i]


@helper
def _hue_and_chroma(rgb: Array, i: int) -> tuple[float, float]:
    """Return HSV hue in sixths of a turn, and chroma in levels."""
    r, g, b = float(rgb[3 * i]), float(rgb[3 * i + 1]), float(rgb[3 * i + 2])
    most = max(r, g, b)
    chroma = most - min(r, g, b)
    sector, rise = (0, g - b) if most == r else (2, b - r) if most == g else (4, r - g)
    return sector + rise / max(chroma, 1.0), chroma


@kernel
def _hue_turns(a: Array, b: Array, top_a: int, top_b: int) -> tuple[float, float]:
    turns = weights = 0.0
    for i in range(a.size // 3):
        (hue_a, chroma_a), (hue_b, chroma_b) = _hue_and_chroma(a, i), _hue_and_chroma(b, i)
        turn, weight = abs(hue_a - hue_b), min(chroma_a / top_a, chroma_b / top_b)
        turns += 60 * min(turn, 6 - turn) * weight
        weights += weight
    return turns, weights
