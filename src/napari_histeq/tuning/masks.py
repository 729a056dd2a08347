"""Drawn shapes as a mask, filled in only where it is read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from ..core.pixels.jit import Array
from ..core.pixels.regions import Region, Shape, extent


@dataclass(frozen=True, eq=False)
class OutlineMask:
    """The inside of polygons that lie in the plane of two axes, through all others."""

    #: Vertices along `axes`, in pixels.
    outlines: Sequence[Array]
    axes: tuple[int, int]
    shape: Shape
    dtype = np.dtype(bool)
    chunks = None

    @classmethod
    def over(
        cls, outlines: Sequence[Array], axes: tuple[int, int], image: Shape
    ) -> "OutlineMask":
        """Make the mask for an image of a shape."""
        shape = tuple(length if axis in axes else 1 for axis, length in enumerate(image))
        return cls(outlines, axes, shape)

    def resized(self, shape: Shape) -> "OutlineMask":
        """Return the same region on another level of a pyramid."""
        zoom = np.array([shape[axis] / self.shape[axis] for axis in self.axes])
        outlines = [(outline + 0.5) * zoom - 0.5 for outline in self.outlines]
        return OutlineMask(outlines, self.axes, shape)

    def __getitem__(self, region: Region) -> Array:
        rows, columns = (region[axis] for axis in self.axes)
        # Whole rows are drawn: a slanted edge would round differently from elsewhere.
        canvas = Image.new("1", (columns.stop, rows.stop - rows.start))
        for outline in self.outlines:
            points = np.rint(outline) - (rows.start, 0)
            ImageDraw.Draw(canvas).polygon(points[:, ::-1].ravel().tolist(), fill=1)
        return np.asarray(canvas)[:, columns.start :].reshape(extent(region))


def ellipse(corners: Array) -> Array:
    """Return the outline of the ellipse in a parallelogram."""
    angles = np.linspace(0, 2 * np.pi, 96, endpoint=False)
    half_sides = (corners[[1, 3]] - corners[0]) / 2
    return np.asarray(
        corners.mean(0) + np.stack([np.cos(angles), np.sin(angles)], 1) @ half_sides
    )
