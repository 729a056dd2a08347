"""Arrays with named axes: xarray's, which is never imported here."""

import sys
import uuid
from typing import Any

from ..errors import HistEqError


def is_labelled(image: object) -> bool:
    """Tell whether an image is an xarray DataArray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(image, xarray.DataArray)


def unlabelled(image: Any) -> Any:
    """Return the array behind the labels. One that is still in its file stays there."""
    variable = getattr(image, "variable", image)
    # xarray has no public way to ask this, and `data` would load the whole file.
    if getattr(variable, "_in_memory", True) or variable.chunks:
        return image.data
    plane = 3 if image.shape[-1:] in ((3,), (4,)) else 2
    stored = image.encoding.get("preferred_chunks", {})
    chunks = {
        dim: stored.get(dim, "auto" if dim in image.dims[-plane:] else 1)
        for dim in image.dims
    }
    return variable.chunk(chunks, name=f"histeq-xarray-{uuid.uuid4().hex}").data


def labelled_like(image: Any, result: Any) -> Any:
    """Give a result the dims, coordinates, name and attrs of its image, if it has any."""
    if not is_labelled(image):
        return result
    labelled = image.copy(deep=False, data=result)
    labelled.encoding = {}  # the file's type and scaling do not suit the result
    return labelled


def matched(mask: Any, image: Any) -> Any:
    """Lay a mask's axes out as the image's, where both have names for them."""
    if not (is_labelled(mask) and is_labelled(image)):
        return mask
    if not all(
        dim in image.dims and size in (1, image.sizes[dim])
        for dim, size in mask.sizes.items()
    ):
        unnamed = any(
            array.dims == tuple(f"dim_{axis}" for axis in range(array.ndim))
            for array in (mask, image)
        )
        if unnamed or set(mask.dims).isdisjoint(image.dims):
            return mask
        raise HistEqError(
            f"The mask's dimensions {dict(mask.sizes)} are not among the image's "
            f"{dict(image.sizes)}. Rename them, or pass mask.data to match by position."
        )
    mask = mask.copy(deep=False, data=unlabelled(mask))
    for dim in mask.indexes.keys() & image.indexes.keys() & set(mask.dims):
        has, wanted = mask.indexes[dim], image.indexes[dim]
        if has.is_unique and not has.equals(wanted) and set(has) == set(wanted):
            mask = mask.isel({dim: has.get_indexer(wanted)})  # as with a flipped axis
    data = mask.transpose(*(dim for dim in image.dims if dim in mask.dims)).data
    return data[tuple(slice(None) if dim in mask.dims else None for dim in image.dims)]
