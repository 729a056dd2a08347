"""Reading TIFF: ImageJ's, OME's, those of microscopes and scanners, and plain ones."""

import itertools
import logging
import operator
import re
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from logging.handlers import BufferingHandler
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
from ..series import ONLY, Image, Series
from ..units import Step, axis_letters, is_screen_resolution, step
from . import imagej, ome, tiff_colors
from .photo import ORIENTATIONS

#: How tifffile's warnings tell of pixels that it could not find.
_LOSS = re.compile(
    "corrupted file|zeroed|missing files|failed to re|incompletely|segments, got|"
    "frames, got|no pages|invalid offset|out of range"
)
#: Many instruments write faulty tags that say nothing of where the pixels are: their
#: private ones, which have five digits, and the meaning of extra samples.
_HARMLESS_TAG = re.compile(r"TiffTag (\d{5}|338) ")
_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_ASSOCIATED_IMAGE = re.compile("(thumbnail|label|macro|overview|map)( image)?", re.I)
#: With these, tifffile reads a file by the OME-XML that it is given, and nothing else.
_ONLY_OME = {"is_shaped": False, "is_mmstack": False, "is_lsm": False, "is_imagej": False}


def list_series(path: Path) -> list[Series]:
    """List the images whose pages a file holds, or that a companion file describes."""
    if path.name.lower().endswith(".ome"):
        return [_ome_series(path, part) for part in ome.images_of_companion(path)]
    with _opened(path) as file:
        if file.is_ome and (parts := ome.images_in(path, file.ome_metadata)):
            main = [p for p in parts if not _ASSOCIATED_IMAGE.fullmatch(p.name)]
            return [_ome_series(path, part) for part in main or parts]
    with _opened(path, is_ome=False) as file:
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
        found = [
            series for at in wanted for series in _positions(path, at, file.series[at])
        ]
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
    def read() -> Image:
        for member in part.members:
            _check_member(member, part)
        with _opened(part.holder, omexml=part.xml, **_ONLY_OME) as file:
            if not file.series or file.series[0].kind != "ome":
                raise HistEqError(
                    "Its OME-XML does not fit its pages. Export it again from its source."
                )
            return _image(file.series[0], {}, part.describe)

    members = [*part.members, *filter(None, [part.metadata_file])]
    return Series(
        path,
        read,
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
    with _opened(path) as file:
        found = ome.file_uuid(file.ome_metadata or "")
    if found and part.uuids.get(path.name, found) != found:
        raise HistEqError(
            f"{path.name} belongs to another image than the one that names it. Copy the "
            "right files into one folder."
        )


def _read_plain(path: Path, number: int, position: dict[int, int]) -> Image:
    with _opened(path, is_ome=False) as file:
        series = file.series[number]
        return _image(series, position, partial(_describe, file, series))


def _read_appended(path: Path) -> Image:
    """Read pages that were written one by one, and are alike, as a stack."""
    with _opened(path, is_ome=False) as file:
        first = file.series[0]
        for series in file.series:
            _check_length(series)
        offsets = [series.keyframe.offset for series in file.series]

        def page(index: Shape) -> Array:
            with _opened(path, is_ome=False) as again:
                again.filehandle.seek(offsets[index[0]])
                return np.asarray(tifffile.TiffPage(again, index[0]).asarray())

        data = arrays.from_planes(page, (len(offsets),), first.shape, first.dtype)
        describe = partial(_describe, file, first)
        return _interpreted([data], "Q" + first.axes, first.keyframe, describe)


def _image(
    series: Any, position: dict[int, int], describe: Callable[[Image], Image]
) -> Image:
    levels = [_pixels(level) for level in series.levels if level.axes == series.axes]
    axes = "".join(a for at, a in enumerate(series.axes) if at not in position)
    if position:
        key = tuple(position.get(at, slice(None)) for at in range(series.ndim))
        levels = [sliceable(level)[key] for level in levels]
    return _interpreted(levels, axes, series.keyframe, describe)


def _pixels(series: Any) -> Any:
    _check_length(series)
    page = series.keyframe
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise HistEqError(
            f"Its compression ({getattr(page.compression, 'name', page.compression)}) is "
            "not known. Save it again without compression."
        )
    if series.nbytes <= arrays.MOST_LOADED_BYTES:
        return series.asarray()
    if series.dataoffset is not None:
        file, dtype = page.parent, page.parent.byteorder + series.dtype.char
        return np.memmap(file.filehandle.path, dtype, "r", series.dataoffset, series.shape)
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


def _describe(file: Any, series: Any, image: Image) -> Image:
    """Add what the file's own kind of metadata says."""
    page, description = series.keyframe, image.description
    unit = _RESOLUTION_UNITS.get(int(page.resolutionunit))
    steps = {
        axis: step(1 / per_unit, unit)
        for axis, per_unit in zip("XY", page.resolution, strict=True)
        if per_unit and per_unit != 1
    }
    unitless_dpi = [Step(found.size, found.unit or "inch") for found in steps.values()]
    if steps and all(map(is_screen_resolution, unitless_dpi)):
        steps = {}
    if file.is_lsm:
        about = file.lsm_metadata
        steps = {a: Step(about[f"VoxelSize{a}"] * 1e6, "micrometer") for a in "XYZ"}
        steps["T"] = Step(about.get("TimeIntervall", 0), "second")
        steps = {a: found for a, found in steps.items() if a in description.axes}
        description = _with_lsm_channels(image, about.get("ChannelColors") or {})
    elif file.is_fei and "Scan" in (about := file.fei_metadata):
        sizes = {"X": "PixelWidth", "Y": "PixelHeight"}
        steps = {
            a: Step(about["Scan"].get(k, 0) * 1e9, "nanometer") for a, k in sizes.items()
        }
    elif file.is_sem and (size := file.sem_metadata.get("ap_image_pixel_size")):
        steps = dict.fromkeys("XY", step(size[1], size[-1]))
    elif file.is_svs and (size := re.search(r"\|MPP = ([\d.]+)", page.description)):
        steps = dict.fromkeys("XY", Step(float(size[1]), "micrometer"))
    image = Image(image.levels, description.with_steps(steps))
    return imagej.describe(image, file.imagej_metadata, page) if file.is_imagej else image


def _with_lsm_channels(image: Image, colors: dict[str, Any]) -> ImageDescription:
    description, axis = image.description, image.description.channel_axis
    listed = colors.get("Colors", [])
    if description.rgb or len(listed) != (1 if axis is None else image.shape[axis]):
        return description
    names = [*colors.get("ColorNames", []), *[""] * len(listed)]
    channels = [Channel(name, tuple(c[:3])) for name, c in zip(names, listed, strict=False)]
    return replace(description, channels=tuple(channels))


def _check_length(series: Any) -> None:
    """Refuse a file that ends before the last pixels of a series."""
    if series.dataoffset is not None:
        end, page = series.dataoffset + series.nbytes, series.keyframe
    elif (page := series.pages[-1]) is not None:
        end = max(map(operator.add, page.dataoffsets, page.databytecounts))
        stored = series.keyframe
        if (
            stored.compression == 1
            and stored.bitspersample % 8 == 0
            and all(page.dataoffsets)
        ):
            end = max(end, stored.nbytes * (not stored.is_subsampled))
    else:
        return
    if end > (size := Path(page.parent.filehandle.path).stat().st_size):
        raise arrays.cut_short(int(end), size)


@contextmanager
def _opened(path: Path, **options: Any) -> Iterator[Any]:
    """Open a file, raising for the damage that tifffile only logs before it goes on."""
    handler, logger = BufferingHandler(1 << 20), logging.getLogger("tifffile")
    thread = threading.get_ident()
    handler.addFilter(lambda record: record.thread == thread)
    handler.addFilter(lambda record: not _HARMLESS_TAG.search(record.getMessage()))
    logger.addHandler(handler)
    try:
        with tifffile.TiffFile(path, **options) as file:
            yield file
    finally:
        logger.removeHandler(handler)
        for record in handler.buffer:  # it says more than an error that followed from it
            message = re.sub("^<.*?> ", "", record.getMessage())
            if record.levelno >= logging.ERROR or _LOSS.search(message):
                raise HistEqError(f"The file is damaged or cut short ({message}).")
