"""Images that are kept as one file for each plane."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.pixels.regions import Shape
from ..core.pixels.source import load
from . import names, plane_names
from .arrays import from_planes
from .description import Channel, ImageDescription
from .series import STACK, Image, Series, guess_rgb


def by_names(listed: Sequence[Series]) -> list[Series]:
    """Join the planes of a folder as far as their names say that they belong together."""
    planes = [series for series in listed if series.loose_plane]
    stems = [names.stem(series.path) for series in planes]
    found = [*_arranged(planes, "TZC"), *(s for s in listed if not s.loose_plane)]
    if len(found) == len(planes) == len(listed) > 1 and _alike(planes):
        of_plate = any(plane_names.parse(stem).of_plate for stem in stems)
        if not of_plate and plane_names.are_counted(stems):
            return [stacked(planes, "?")]
    if len(found) == 1 and found[0].key == STACK:
        return [replace(found[0], stem=_folder_name(found[0]))]
    order = {series.path: at for at, series in reversed(list(enumerate(listed)))}
    return sorted(found, key=lambda series: order[series.path])


def joined(listed: Sequence[Series]) -> list[Series]:
    """Join the files of a folder along Z, as a user asks for.

    DICOM volumes stay as they are. Names that tell of wells, of channels or of several
    axes are followed.
    """
    if len(listed) < 2 or any(map(_is_scan, listed)):
        return list(listed)
    parsed = [plane_names.parse(names.stem(series.path)) for series in listed]
    varying = {a for a in "TZC" if len({name.numbers.get(a) for name in parsed}) > 1}
    telling = "C" in varying or len(varying) > 1
    if all(series.loose_plane for series in listed) and (
        all(name.of_plate for name in parsed)
        or (telling and all(n.numbers for n in parsed))
    ):
        return by_names(listed)
    if varying and len({name.image for name in parsed}) > 1:
        return [stacked(listed, notes=["their names differ in more than one part"])]
    return [stacked(listed)]


def stacked(planes: Sequence[Series], axis: str = "Z", notes: Sequence[str] = ()) -> Series:
    """Join single planes along one axis, in the natural order of their names."""
    planes = sorted(planes, key=lambda series: names.natural_key(series.path))
    return _series(planes, axis, (len(planes),), _folder_name(planes[0]), notes)


def _is_scan(series: Series) -> bool:
    shape = series.shape or ()
    return len(shape) - guess_rgb(shape) > 2 and names.adapter_for(series.path) == "dicom"


def _alike(planes: Sequence[Series]) -> bool:
    return len({series.shape for series in planes}) == 1


def _folder_name(series: Series) -> str:
    return series.path.parent.resolve().name or "stack"


def _arranged(planes: Sequence[Series], axes: str) -> list[Series]:
    """Join the planes whose names differ only in their numbers along some axes."""
    images: dict[tuple[str, ...], list[tuple[dict[str, int], Series]]] = {}
    for series in planes:
        gray = len(series.shape or ()) == 2  # the others have channels of their own
        name = plane_names.parse(names.stem(series.path), axes if gray else axes.strip("C"))
        key = (name.image, series.path.suffix.lower(), *sorted(name.numbers))
        images.setdefault(key, []).append((name.numbers, series))
    found = []
    for (image, *_), members in images.items():
        lengths = {a: len({numbers.get(a) for numbers, _ in members}) for a in axes}
        lengths = {axis: length for axis, length in lengths.items() if length > 1}
        places = {tuple(numbers[a] for a in lengths): series for numbers, series in members}
        ordered = [series for _, series in members]
        if len(members) == 1:
            found += ordered
        elif len(members) == len(places) == math.prod(lengths.values()) and _alike(ordered):
            ordered = [places[place] for place in sorted(places)]
            stem = image or _folder_name(ordered[0])
            gaps = [
                axis
                for axis, numbers in zip(lengths, zip(*places, strict=True), strict=True)
                if axis != "C" and len(set(np.diff(np.unique(numbers)))) > 1
            ]
            notes = [f"the numbers of its files along {axis} have gaps" for axis in gaps]
            found.append(
                _series(ordered, "".join(lengths), (*lengths.values(),), stem, notes)
            )
        elif "C" in lengths:  # as where only some channels were taken at every depth
            found += _arranged(ordered, axes.strip("C"))
        else:
            found += ordered
    return found


def _series(
    planes: Sequence[Series],
    axes: str,
    lengths: Shape,
    stem: str,
    notes: Sequence[str] = (),
) -> Series:
    members = [file for series in planes for file in series.files]
    read = partial(_read, planes, axes, lengths, notes)
    shape = planes[0].shape and (*lengths, *planes[0].shape)
    return Series(planes[0].path, read, members, STACK, stem, stem, shape=shape)


def _read(
    planes: Sequence[Series], axes: str, lengths: Shape, notes: Sequence[str]
) -> Image:
    first = _open(planes[0])
    data, about = first.levels[0], first.description
    leading = zip(about.axes[:-2], first.shape, strict=False)
    if any(letter != "C" and n > 1 for letter, n in leading) and about.axes != "YXC":
        raise HistEqError(
            f"{planes[0].path.name} is a stack already, and only single planes are "
            "joined. Leave it out."
        )
    for series in planes:  # so that an odd one is found at once
        if series.shape != planes[0].shape:
            _pixels(series, planes[0], _form(first))
    last = len(about.axes) - 2
    kept = [
        at
        for at, a in enumerate(about.axes)
        if at >= last or a == "C" or first.shape[at] > 1
    ]
    shape = (*(first.shape[at] for at in kept), *data.shape[len(first.shape) :])
    description = _described(about, axes, kept)
    if "C" in axes:  # which is the last of them, so the first planes are one of each
        own = [_open(series).description.channels for series in planes[: lengths[-1]]]
        channels = tuple(found[0] if found else Channel() for found in own)
        description = replace(description, channels=channels)
    along = "" if axes == "?" else f" along {' and '.join(axes)}"
    note = f"{len(planes)} planes are joined{along}, in the order of their names"
    read = partial(_plane, planes, lengths, _form(first))
    pixels = from_planes(read, lengths, shape, data.dtype)
    return Image([pixels], description.noting(note, *notes))


def _described(plane: ImageDescription, axes: str, kept: list[int]) -> ImageDescription:
    description = replace(
        plane.select([*axes, *kept]),
        affine=None,
        stored_axes="",
        flipped="",
        header=None,
        multiscale=False,
        plane_labels=(),
        name="",
    )
    stated = plane.singleton_steps
    steps = {at: stated[axis] for at, axis in enumerate(axes) if axis in stated}
    return replace(description, steps={**steps, **description.steps})


def _plane(planes: Sequence[Series], lengths: Shape, form: str, index: Shape) -> Array:
    return _pixels(planes[int(np.ravel_multi_index(index, lengths))], planes[0], form)


def _pixels(series: Series, first: Series, form: str) -> Array:
    image = _open(series)
    if _form(image) != form:
        raise HistEqError(
            f"{series.path.name} is {_form(image)}, and {first.path.name} is {form}. Only "
            "like planes are joined."
        )
    pixels = load(image.levels[0][...])
    # A memory map would keep its file open for as long as the plane lives.
    return np.array(pixels) if isinstance(pixels, np.memmap) else np.asarray(pixels)


def _form(image: Image) -> str:
    data = image.levels[0]
    form = f"{'×'.join(map(str, data.shape))} {data.dtype.name}"
    return f"{form} with 0 as white" if image.description.inverted else form


def _open(series: Series) -> Image:
    try:
        return series.open()
    except HistEqError as error:
        raise HistEqError(f"{series.path.name}: {error}") from None
