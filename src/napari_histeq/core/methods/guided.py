"""Smoothing that stops at the edges of an image (He, Sun and Tang 2013)."""

import numpy as np

from ..pixels.block import in_strips
from ..pixels.jit import Array
from ..pixels.threads import spread
from ..pixels.windows import WindowMeans

_EPSILON = 0.01


class GuidedFilter:
    """Fits a plane, in each window, as a line in a float32 `guide` that runs 0..1.

    The windows' radius is an eighth of the shorter side.
    """

    def __init__(self, guide: Array, inside: Array | None) -> None:
        self._guide = guide
        self._mean = WindowMeans(guide.shape, inside, max(min(guide.shape) // 8, 1))
        # Fresh memory costs more than the arithmetic, so all steps work in these planes.
        self._guide_mean, self._variance, *self._spare = np.empty(
            (5, *guide.shape), np.float32
        )
        squares = self._spare[0]
        in_strips(np.square, guide, squares)
        self._average((guide, self._guide_mean), (squares, self._variance))
        in_strips(_center, self._guide_mean, self._variance)

    def smooth(self, plane: Array) -> None:
        """Smooth a float32 plane in place."""
        product, offset, slope = self._spare
        in_strips(np.multiply, self._guide, plane, product)
        self._average((plane, offset), (product, slope))
        in_strips(_regress, self._guide_mean, self._variance, offset, slope)
        self._average((offset, plane), (slope, product))
        in_strips(_add_product, product, self._guide, plane)

    def _average(self, *inputs_and_outputs: tuple[Array, Array]) -> None:
        spread(lambda pair: self._mean(*pair), inputs_and_outputs)


def _center(guide_mean: Array, mean_square: Array) -> None:
    mean_square -= guide_mean * guide_mean - _EPSILON


def _regress(guide_mean: Array, variance: Array, offset: Array, slope: Array) -> None:
    """From the means of the plane and of guide·plane, find the line."""
    slope -= guide_mean * offset
    slope /= variance
    offset -= slope * guide_mean


def _add_product(slope: Array, guide: Array, offset: Array) -> None:
    offset += slope * guide
