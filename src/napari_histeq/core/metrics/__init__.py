"""Numbers that describe an image, and how far it is from another."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import HistEqError
from ..pixels.block import Block, mask_rows
from ..pixels.color import is_one_stain
from ..pixels.levels import Levels
from ..pixels.ranges import RangeLike, check_rule, find_range
from ..pixels.regions import Region, Shape, contains, cut, relative, whole
from ..pixels.source import ImageLike, Source
from ..pixels.threads import spread
from . import color, gray
from .detail import Baseline, Detail
from .patches import inside_of, mosaic, patch_regions, shades
from .sums import Strip, Sums
from .visibility import Visibility

_STRIP_ROWS = 256


@dataclass(frozen=True)
class Metric:
    """How a key of `measure` is shown."""

    label: str
    reading: str
    needs_reference: bool = False
    needs_rgb: bool = False
    #: Whether results are ranked from the lowest value up.
    lowest_first: bool = False


METRICS = {
    "mean": Metric("Mean", "Average brightness, in the image's units."),
    "std": Metric("Deviation", "Global contrast: the spread of all values."),
    "entropy": Metric("Entropy", "Bits of 8 in use. Higher means more distinct shades."),
    "contrast": Metric(
        "Local contrast", "Mean deviation in 49×49 windows. Higher shows more detail."
    ),
    "ambe": Metric(
        "AMBE", "Shift of the mean. Lower keeps the brightness.", True, lowest_first=True
    ),
    "mse": Metric(
        "MSE",
        "Mean squared change. Lower is closer to the original.",
        True,
        lowest_first=True,
    ),
    "psnr": Metric("PSNR", "Closeness in dB. Above 30 the change is subtle.", True),
    "ssim": Metric("SSIM", "Structural similarity. 1 is identical.", True),
    "contrast_lstar": Metric(
        "L* contrast", "Local contrast of perceived lightness (0 to 100).", False, True
    ),
    "cci": Metric("CCI", "Colourfulness. Higher is more vivid.", False, True),
    "cni": Metric(
        "CNI", "Naturalness of skin, grass and sky, up to 1. For photos.", False, True
    ),
    "q": Metric("Q", "Colour quality, from CNI and CCI. Higher is better.", False, True),
    "hue_shift": Metric(
        "Hue shift",
        "Mean change of hue in degrees. 0 means no false colour.",
        True,
        True,
        lowest_first=True,
    ),
    "visibility": Metric(
        "Visibility",
        "How far the original's structure stands above the noise. Higher shows more.",
        True,
    ),
    "lost": Metric(
        "Lost",
        "The share of the detail that a stretch shows and this dulls. Up to 0.25 is fine.",
        True,
        lowest_first=True,
    ),
    "grain": Metric(
        "Grain",
        "How far single pixels stray from their surroundings, in screen levels of 255.",
        True,
        lowest_first=True,
    ),
}


def measure(
    image: ImageLike,
    reference: ImageLike | None = None,
    *,
    mask: ImageLike | None = None,
    value_range: RangeLike = None,
    rgb: bool | None = None,
) -> dict[str, float]:
    """Measure an image, and its distance from a reference.

    Parameters
    ----------
    image : array_like
        Usually the enhanced image. Windows lie in the last two axes.
    reference : array_like, optional
        Usually the original, in the same shape and units.
    mask, value_range, rgb
        As in `enhance`. The range is that of `reference` when there is one.

    Returns
    -------
    dict
        ``mean``, ``std``, ``entropy`` and ``contrast``; with a reference ``ambe``,
        ``mse``, ``psnr``, ``ssim``, ``visibility``, ``lost`` and ``grain``; for RGB
        ``contrast_lstar``, ``cci``, ``cni``, ``q`` and, with a reference,
        ``hue_shift``. NaN where one is undefined.

    Examples
    --------
    >>> image = np.arange(64, 128, dtype=np.uint8).reshape(8, 8)
    >>> measure(image + 10, image)["ambe"]
    10.0
    """
    source = Source.of(image, rgb, mask)
    other = None if reference is None else Source.of(reference, rgb, mask)
    if other and (other.shape, other.rgb) != (source.shape, source.rgb):
        raise HistEqError(
            f"The image is {source.data.shape} and the reference {other.data.shape}. "
            "Measure against a reference of the same shape."
        )
    ranged = other or source
    span = find_range(check_rule(value_range), ranged)
    levels = Levels.over(ranged.dtype, span)
    sums, pivot = Sums(), None
    sampled = patch_regions(other, levels) if other else []
    patches: list[list[Block]] = []
    baseline = Baseline(other) if other else None
    for region in cut(whole(source.shape), 1 << 22, _plane_unit(source.shape)):
        blocks = [opened.read(region).usable() for opened in (source, other) if opened]
        pivot = gray.typical(blocks[0].pixels()) if pivot is None else pivot
        for part in spread(_add_up, list(_strips(blocks, levels, pivot or 0.0))):
            sums += part
        if baseline:
            baseline.add(blocks[1])
        patches += [
            [_cut_out(block, patch) for block in blocks]
            for patch in sampled
            if contains(region, patch)
        ]
    found = gray.finish(sums, levels, pivot or 0.0)
    found |= color.finish(sums) if source.rgb else {}
    found |= _of_patches(patches, levels, baseline) if baseline else {}
    wanted = keys(source.rgb, other is not None)
    return {key: found[key] if sums["pixels"] else math.nan for key in wanted}


def keys(rgb: bool, reference: bool = True) -> list[str]:
    """List the keys that `measure` gives."""
    return [
        key
        for key, metric in METRICS.items()
        if (rgb or not metric.needs_rgb) and (reference or not metric.needs_reference)
    ]


def _cut_out(block: Block, patch: Region) -> Block:
    """Copy a patch, so that it does not keep its block in memory."""
    part = block.strip(relative(patch, block.origin))
    return part.with_values(part.values.copy(), inside_of(part).copy())


def _of_patches(
    patches: list[list[Block]], levels: Levels, baseline: Baseline
) -> dict[str, float]:
    """Score patches, each a pair of the image and its reference."""
    masks = [inside_of(image) & inside_of(reference) for image, reference in patches]
    if not any(mask.any() for mask in masks):
        return dict.fromkeys(("visibility", "lost", "grain"), math.nan)
    inside, (images, references) = mosaic(masks), zip(*patches, strict=True)
    result, original = (
        mosaic([shades(patch, levels) for patch in side]) for side in (images, references)
    )
    visibility = Visibility(original, inside)(result)
    # One stain can reach only a third of white, in the mean of R, G and B.
    by_value = images[0].rgb and is_one_stain(
        np.concatenate([patch.pixels() for patch in references])
    )
    if by_value:
        result = mosaic([shades(patch, levels, by_value) for patch in images])
    detail = Detail(mosaic(baseline.stretched(references, by_value)), inside)
    return {
        "visibility": visibility,
        "lost": detail.lost(result),
        "grain": detail.grain(result),
    }


def _plane_unit(shape: Shape) -> Shape:
    return (*(1 for _ in shape[:-2]), *shape[-2:])


def _strips(blocks: list[Block], levels: Levels, pivot: float) -> Iterator[Strip]:
    masks = [block.mask for block in blocks if block.mask is not None]
    mask = np.logical_and.reduce(masks) if masks else None
    height, width = (1, *blocks[0].shape)[-2:]
    colour = (3,) if blocks[0].rgb else ()
    stacks = [block.values.reshape(-1, height, width, *colour) for block in blocks]
    for index in range(len(stacks[0])):
        for start in range(0, height, _STRIP_ROWS):
            first = max(start - gray.CONTRAST_RADIUS, 0)
            rows = slice(first, start + _STRIP_ROWS + gray.CONTRAST_RADIUS)
            inside = None if mask is None else mask.reshape(-1, height, width)[index, rows]
            yield Strip(
                [stack[index, rows] for stack in stacks],
                mask_rows(inside, width),
                (start - first, min(start + _STRIP_ROWS, height) - first),
                levels,
                pivot,
            )


def _add_up(strip: Strip) -> Sums:
    sums = gray.add_up(strip)
    if strip.images[0].ndim == 3:
        sums += color.add_up(strip)
    return sums
