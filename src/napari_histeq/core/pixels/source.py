"""Any array that a user may bring, checked once and then read block by block."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..errors import HistEqError
from .block import Block
from .jit import Array
from .labelled import matched, unlabelled
from .regions import Chunks, Region, Shape, corner, cut, extent, grow, relative, whole
from .threads import spread, steps

#: About how many pixels are read at a time.
READ_LIMIT = 1 << 23


class Sliceable(Protocol):
    """An array that may be lazy, such as NumPy's, dask's or zarr's."""

    @property
    def shape(self) -> Shape: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


#: What a user may pass as an image: an array, or the levels of a multiscale one.
ImageLike = ArrayLike | Sliceable | Sequence[Sliceable]


@dataclass(frozen=True, eq=False)
class Source:
    """An image with its mask. Both may be lazy; neither is ever written to."""

    data: Sliceable
    rgb: bool
    mask: Any = None
    background: float | None = None

    @classmethod
    def of(
        cls,
        image: ImageLike,
        rgb: bool | None = None,
        mask: ImageLike | None = None,
        background: float | None = None,
    ) -> "Source":
        """Check an image and a mask against each other."""
        data = as_array(image, "image")
        shape = tuple(data.shape)
        colourful = len(shape) > 1 and shape[-1] in (3, 4)
        if rgb is None:
            rgb = colourful and len(shape) > 2
        elif rgb and not colourful:
            raise HistEqError(
                f"An RGB image needs a last axis of 3 or 4, and this one is {shape}. "
                "Move the colour axis to the end, or pass rgb=False."
            )
        if mask is not None:
            mask = _checked_mask(as_array(matched(mask, image), "mask"), shape, bool(rgb))
        return cls(data, bool(rgb), mask, background)

    @property
    def shape(self) -> Shape:
        """The shape without the colour axis."""
        return tuple(self.data.shape[:-1] if self.rgb else self.data.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The image's type, in native byte order."""
        stored: np.dtype[Any] = np.dtype(self.data.dtype)
        return stored.newbyteorder("=")

    @cached_property
    def chunks(self) -> Chunks | None:
        """The chunks of a lazy image along `shape`; None for one in memory."""
        if isinstance(self.data, np.ndarray):
            return None
        stored = getattr(self.data, "chunks", None)
        stored = stored or (*(1 for _ in self.shape[:-2]), *self.shape[-2:])
        return tuple(map(_lengths, stored, self.shape))

    @property
    def chunk_shape(self) -> Shape | None:
        """The shape of the largest chunk."""
        return tuple(map(max, self.chunks)) if self.chunks else None

    def read(self, region: Region | None = None, halo: int = 0, axes: Shape = ()) -> Block:
        """Load a region, with `halo` neighbours along the last two of `axes`."""
        region = region or whole(self.shape)
        outer = grow(region, halo, axes[-2:], self.shape) if halo else region
        values = load(self.data[outer])
        mask = None if self.mask is None else self._read_mask(outer)
        if self.background is not None:
            above = _above(np.asarray(values), self.background)
            above = np.asarray(above[..., :3].any(-1)) if self.rgb else above
            mask = above if mask is None else mask & above
        start = corner(outer)
        core = relative(region, start) if any(start) else region
        return Block(values, mask, start, core, self.shape)

    def blocks(
        self, region: Region | None = None, halo: int = 0, axes: Shape = ()
    ) -> Iterator[Block]:
        """Read a region piece by piece, reporting progress."""
        pieces = cut(region or whole(self.shape), READ_LIMIT, self.chunk_shape)
        for piece in steps(pieces, "Gathering statistics"):
            yield self.read(piece, halo, axes)

    def sampled_blocks(
        self, regions: Sequence[Region], halo: int = 0, axes: Shape = ()
    ) -> Iterator[Block]:
        """Read scattered chunks, several at a time, reporting progress."""
        each = max(READ_LIMIT // math.prod(self.chunk_shape or self.shape), 1)
        for first in steps(range(0, len(regions), each), "Gathering statistics"):
            batch = regions[first : first + each]
            yield from spread(lambda region: self.read(region, halo, axes), batch)

    def mask_region(self, region: Region) -> Region:
        """Return the part of the mask that is broadcast over a region."""
        trailing = region[len(region) - len(self.mask.shape) :]
        return tuple(
            slice(0, 1) if length == 1 else part
            for part, length in zip(trailing, self.mask.shape, strict=True)
        )

    def _read_mask(self, region: Region) -> Array:
        mask = np.ma.filled(load(self.mask[self.mask_region(region)]), 0)
        return np.broadcast_to(np.asarray(mask, bool), extent(region))


def load(data: Any) -> Array:
    """Bring a slice of any array into memory, keeping a masked array's mask."""
    if hasattr(data, "compute"):
        data = data.compute()
    return data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)


def sliceable(array: Any) -> Any:
    """Return an array whose slices stay lazy if it is; those of zarr would be read."""
    if isinstance(array, np.ndarray) or hasattr(array, "dask"):
        return array
    import dask.array as da

    return da.from_array(array, chunk_shape(array), name=False)


def chunk_shape(array: Sliceable) -> Shape:
    """Return the shape of the pieces that are cheapest to read; planes by default."""
    if chunks := getattr(array, "chunks", None):
        return tuple(max(size) if isinstance(size, tuple) else size for size in chunks)
    plane = 3 if len(array.shape) > 2 and array.shape[-1] <= 4 else 2
    return (*(1 for _ in array.shape[:-plane]), *array.shape[-plane:])


def is_pyramid(image: Any) -> bool:
    """Tell napari's multiscale data, or a list of shrinking images, from an array."""
    if hasattr(image, "shapes"):
        return True
    return (
        isinstance(image, list | tuple)
        and all(len(getattr(level, "shape", ())) > 1 for level in image)
        and len({level.shape for level in image}) > 1
    )


def as_array(image: Any, role: str) -> Any:
    """Return a NumPy array, or a lazy array that can be sliced like one."""
    given = type(image).__name__
    if type(image) is not np.ndarray:
        image = _unwrapped(image, role)
    dtype = np.dtype(image.dtype)
    if dtype.kind == "O" and not image.shape:
        raise HistEqError(
            f"The {role} is of type {given}. Pass an array, such as a layer's data."
        )
    if dtype.kind not in "buif":
        way_out = "its magnitude" if dtype.kind == "c" else "an array of numbers"
        raise HistEqError(
            f"The {role} holds {dtype} values, not real numbers. Pass {way_out}."
        )
    if any(map(math.isnan, image.shape)):
        raise HistEqError(f"The {role}'s size is unknown. Call compute_chunk_sizes().")
    if 0 in image.shape:
        raise HistEqError(
            f"The {role} is empty, with shape {image.shape}. Check how it was cropped."
        )
    if not image.shape and role != "mask":
        raise HistEqError(f"The {role} is a single 0-d value. Pass an array of pixels.")
    return image


def _unwrapped(image: Any, role: str) -> Any:
    if hasattr(image, "dims") and "data" in dir(image):  # hasattr would load a lazy one
        image = unlabelled(image)
    if is_pyramid(image):
        raise HistEqError(
            f"The {role} is multiscale. Pick a level, such as data[0] for the finest."
        )
    if isinstance(image, str | os.PathLike):
        raise HistEqError(
            f"The {role} is a file name or other text. Read the file, and pass its array."
        )
    if not all(
        hasattr(image, name) for name in ("chunks", "shape", "dtype", "__getitem__")
    ):
        try:
            image = load(image)
        except (TypeError, ValueError) as error:
            raise HistEqError(f"The {role} is not an array: {error}") from error
    return image


def _above(values: Array, threshold: float) -> Array:
    """Compare in the values' own type, beyond whose range `threshold` may lie."""
    with np.errstate(over="ignore"):
        return (values.view(np.uint8) if values.dtype == bool else values) > threshold


def _checked_mask(mask: Any, shape: Shape, rgb: bool) -> Any:
    if np.dtype(mask.dtype).kind == "f":
        raise HistEqError("The mask holds floats. Pass booleans, such as image > 0.")
    pixels = shape[:-1] if rgb else shape
    if rgb and len(mask.shape) == len(shape) and _broadcasts(mask.shape, shape):
        # Slicing a zarr array would read it.
        return mask[..., :3].all(-1) if hasattr(mask, "all") else _AllChannels(mask)
    if not _broadcasts(mask.shape, pixels):
        raise HistEqError(
            f"The mask's shape {tuple(mask.shape)} does not fit the image's {pixels}. "
            "Use a mask of that shape, or of its last axes."
        )
    return mask


@dataclass(frozen=True)
class _AllChannels:
    mask: Any

    @property
    def shape(self) -> Shape:
        return tuple(self.mask.shape[:-1])

    def __getitem__(self, region: Region) -> Array:
        return np.asarray(load(self.mask[region])[..., :3].all(-1))


def _broadcasts(shape: Shape, onto: Shape) -> bool:
    pairs = zip(reversed(shape), reversed(onto), strict=False)
    return len(shape) <= len(onto) and all(length in (1, full) for length, full in pairs)


def _lengths(chunk: Any, length: int) -> tuple[int, ...]:
    if isinstance(chunk, tuple):
        return tuple(int(part) for part in chunk if part)
    full, rest = divmod(length, int(chunk))
    return (int(chunk),) * full + ((rest,) if rest else ())
