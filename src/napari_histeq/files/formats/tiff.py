"""Reading TIFF: ImageJ's, OME's, those of microscopes and scanners, and plain ones."""

import itertools
import re
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Shape
from ...core.pixels.source import sliceable
from .. import arrays
from ..description import RED_GREEN_BLUE, Channel, ImageDescription
from ..handles import ReopenedArray, map_file
from ..series import ONLY, Image, Series
from ..units import axis_letters
from . import ome, tiff_colors, tiff_metadata
from .exif import ORIENTATIONS
from .tiff_damage import check_length, opened

_ASSOCIATED_IMAGE = re.compile("(thumbnail|label|macro|overview|map)( image)?", re.I)
#: With these, tifffile reads a file by the OME-XML that it is given, and nothing else.
_ONLY_OME = {"is_shaped": False, "is_mmstack": False, "is_lsm": False, "is_imagej": False}


def list_series(path: Path) -> list[Series]:
    """List the images whose pages a file holds, or that a companion file describes."""
    if path.name.lower().endswith(".ome"):
        return [_ome_series(path, part) for part in ome.images_of_companion(path)]
    with opened(path) as file:
        if not file.is_ome:
            return _plain_series(path, file)
        if parts := ome.images_in(path, file.ome_metadata):
            main = [p for p in parts if not _ASSOCIATED_IMAGE.fullmatch(p.name)]
            return [_ome_series(path, part) for part in main or parts]
    with opened(path, is_ome=False) as file:
        return _plain_series(path, file)


def _plain_series(path: Path, file: Any) -> list[Series]:
    wanted = [
        at
        for at, series in enumerate(file.series)
        if not at or not (file.is_lsm or _is_associated(series))
    ]
    forms = {(s.shape, s.dtype, s.keyframe.photometric) for s in file.series}
    lone = all(len(s.pages) == 1 and s.shape == s.keyframe.shape for s in file.series)
    if len(wanted) == len(file.series) > 1 and len(forms) == 1 and lone:
        shape = (len(wanted), *file.series[0].shape)
        return [Series(path, partial(_read_appended, path), shape=shape)]
    found = [series for at in wanted for series in _positions(path, at, file.series[at])]
    return [replace(series, loose_plane=False) for series in found] if found[1:] else found


def _is_associated(series: Any) -> bool:
    return bool(
        _ASSOCIATED_IMAGE.fullmatch(series.name or "") or series.keyframe.is_reduced
    )


def _positions(path: Path, number: int, series: Any) -> Iterator[Series]:
    """Take stage positions and the tiles of a mosaic apart."""
    letters = "RMP" if series.kind == "lsm" else "RM"
    axes = [at for at, letter in enumerate(series.axes) if letter in letters]
    shape = tuple(n for at, n in enumerate(series.shape) if at not in axes)
    members = [path]
    if series.is_multifile:
        members = sorted({Path(p.parent.filehandle.path) for p in series.pages if p})
    for index in itertools.product(*(range(series.shape[at]) for at in axes)):
        title = f"position {', '.join(map(str, index))}" if index else series.name or ""
        yield Series(
            path,
            partial(_read_plain, path, number, dict(zip(axes, index, strict=True))),
            members,
            key=f"{number} {index}",
            title=title,
            shape=shape,
            loose_plane=not axes and set(series.axes) <= set("CYXS"),
        )


def _ome_series(path: Path, part: ome.Part) -> Series:
    members = [*part.members, *filter(None, [part.metadata_file])]
    return Series(
        path,
        partial(_read_ome, part),
        list(dict.fromkeys(members)),
        key=ONLY if part.alone else part.key,
        title=part.name,
        shape=part.shape,
        loose_plane=part.alone and part.single_plane,
    )


def _check_member(path: Path, part: ome.Part) -> None:
    """Refuse a file that is missing, or that only has the name of the one that belongs."""
    if path == part.holder and len(part.members) == 1:
        return
    if not path.is_file():
        raise HistEqError(
            f"The image is damaged: its file {path.name} is missing. Copy all of its "
            "files into one folder."
        )
    with opened(path) as file:
        found = ome.file_uuid(file.ome_metadata or "")
    if found and part.uuids.get(path.name, found) != found:
        raise HistEqError(
            f"{path.name} belongs to another image than the one that names it. Copy the "
            "right files into one folder."
        )


def _read_ome(part: ome.Part) -> Image:
    for member in part.members:
        _check_member(member, part)
    reopen = partial(opened, part.holder, omexml=part.xml, **_ONLY_OME)
    with reopen() as file:
        if not file.series or file.series[0].kind != "ome":
            raise HistEqError(
                "Its OME-XML does not fit its pages. Export it again from its source."
            )
        return _image(file, reopen, 0, {}, part.describe)


def _read_plain(path: Path, number: int, position: dict[int, int]) -> Image:
    reopen = partial(opened, path, is_ome=False)
    with reopen() as file:
        describe = partial(tiff_metadata.describe, file, file.series[number])
        return _image(file, reopen, number, position, describe)


def _read_appended(path: Path) -> Image:
    """Read pages that were written one by one, and are alike, as a stack."""
    with opened(path, is_ome=False) as file:
        first = file.series[0]
        for series in file.series:
            check_length(series)
        offsets = [series.keyframe.offset for series in file.series]
        page = partial(_page_at, path, offsets)
        data = arrays.from_planes(page, (len(offsets),), first.shape, first.dtype)
        describe = partial(tiff_metadata.describe, file, first)
        return _interpreted([data], "Q" + first.axes, first.keyframe, describe)


def _page_at(path: Path, offsets: Sequence[int], index: Shape) -> Array:
    with opened(path, is_ome=False) as file:
        file.filehandle.seek(offsets[index[0]])
        return np.asarray(tifffile.TiffPage(file, index[0]).asarray())


def _image(
    file: Any,
    reopen: Callable[[], Any],
    number: int,
    position: dict[int, int],
    describe: Callable[[Image], Image],
) -> Image:
    series = file.series[number]
    # To load the coarser levels of a large image would read its hidden channels too.
    lazy = series.nbytes > arrays.MOST_LOADED_BYTES
    levels = [
        _pixels(level, lazy, partial(_reopened_level, reopen, number, at))
        for at, level in enumerate(series.levels)
        if level.axes == series.axes
    ]
    axes = "".join(a for at, a in enumerate(series.axes) if at not in position)
    if position:
        key = tuple(position.get(at, slice(None)) for at in range(series.ndim))
        levels = [sliceable(level)[key] for level in levels]
    image = _interpreted(levels, axes, series.keyframe, describe)
    if series.dataoffset is None and (lacking := sum(p is None for p in series.pages)):
        return image.noting(f"{lacking} of its planes were not acquired, and are 0")
    return image


def _pixels(series: Any, lazy: bool, reopen: Callable[[], Any]) -> Any:
    check_length(series)
    page = series.keyframe
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise HistEqError(
            f"Its compression ({getattr(page.compression, 'name', page.compression)}) is "
            "not known. Save it again without compression."
        )
    if not lazy:
        return series.asarray()
    if series.dataoffset is not None:
        path, dtype = page.parent.filehandle.path, page.parent.byteorder + series.dtype.char
        return map_file(Path(path), np.dtype(dtype), series.shape, series.dataoffset)
    return ReopenedArray(reopen, _as_zarr(series))


def _reopened_level(reopen: Callable[[], Any], number: int, level: int) -> Any:
    with reopen() as file:
        return _as_zarr(file.series[number].levels[level])


def _as_zarr(series: Any) -> Any:
    import zarr

    store = series.aszarr(level=0)  # it reopens the file as it reads
    data = zarr.open(store, mode="r")
    weakref.finalize(data, store.close)
    return data


def _interpreted(
    levels: Sequence[Any], stored: str, page: Any, describe: Callable[[Image], Image]
) -> Image:
    """Say what the samples mean, and turn the image upright."""
    levels, stored, kind = tiff_colors.true_colors(levels, stored, page)
    rgb = kind in ("rgb", "gray and alpha")
    description = ImageDescription(
        axis_letters(stored[:-1] if rgb else stored),
        rgb,
        gray_alpha=kind == "gray and alpha",
        inverted=kind == "inverted",
        bits=page.bitspersample if levels[0].dtype.kind == "u" else None,
        compressed=page.compression != tifffile.COMPRESSION.NONE,
        multiscale=len(levels) > 1,
    )
    if kind == "planar rgb" and description.channel_axis is not None:
        colors = [*RED_GREEN_BLUE, None][: page.samplesperpixel]
        description = replace(description, channels=tuple(Channel("", c) for c in colors))
    elif kind == "color map" and "C" not in description.axes:
        channel = Channel().with_table(tiff_colors.color_map(page))
        description = replace(description, channels=(channel,))
    return _upright(describe(Image(levels, description)), page.tags.valueof(274, 1))


def _upright(image: Image, orientation: int) -> Image:
    description = image.description
    if orientation not in ORIENTATIONS or "YX" not in description.axes:
        return image
    transposed, flipped = ORIENTATIONS[orientation]
    levels = [sliceable(level) for level in image.levels]
    y, axes = description.axes.index("Y"), description.axes
    if transposed:
        levels = [level.swapaxes(y, y + 1) for level in levels]
        order = [*range(y), y + 1, y, *range(y + 2, len(axes))]
        description = replace(description.select(order), axes=axes)
    flips = tuple(y + axis for axis in flipped)
    return Image([np.flip(level, flips) for level in levels], description)
