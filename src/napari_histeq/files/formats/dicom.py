"""DICOM files, series and DICOMDIRs as images, in the values of their modality."""

import filecmp
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Shape
from .. import anatomy, arrays, names
from ..description import ImageDescription
from ..series import Image, Series, refused
from . import dicom_frames, dicom_geometry, dicom_pixels, dicom_slide
from .dicom_frames import Frame

#: The least value of air, in Hounsfield units.
_AIR = -1024


def list_series(path: Path) -> list[Series]:
    """List the images of one file, or of all files that a DICOMDIR names."""
    if path.name.upper() != "DICOMDIR":
        return gather([path])
    listed = gather(dicom_frames.listed_files(path), path)
    return [replace(series, members=[*series.files, path]) for series in listed]


def gather(paths: Sequence[Path], index: Path | None = None) -> list[Series]:
    """Sort files into images, by their headers alone."""
    frames: list[Frame] = []
    unreadable = []
    for path in paths:
        try:
            with arrays.reading():
                frames += dicom_frames.read_frames(path)
        except HistEqError as error:
            unreadable.append((path, error))
    if not frames and not unreadable:
        raise HistEqError("This DICOM file holds no pixels. Name one that does.")
    frames = _without_copies(frames)
    groups = dicom_geometry.group([frame for frame in frames if not frame.file.tiles])
    groups += dicom_slide.group([frame for frame in frames if frame.file.tiles])
    of_file = Counter(path for group in groups for path in {f.file.path for f in group})
    listed = []
    for number, group in enumerate(groups):
        first = group[0].file
        members = list(dict.fromkeys(frame.file.path for frame in group))
        stem = ""
        if index or members[1:]:
            stem = Path(os.path.realpath(index or first.path)).parent.name
        title = f"{first.modality or 'DICOM'} series {first.number}".strip()
        # A file that cannot be read may well be a slice, and at an end nothing shows it.
        lost = [(p, e) for p, e in unreadable if members[1:] and _akin(p, members)]
        shape = first.plane if len(group) == 1 else (len(group), *first.plane)
        if first.tiles:
            shape = dicom_slide.shape(group[0])
        if stem:
            stem = _safe_name(stem, first.identifiers) or title
        kinds = sorted(group[0].kind - {"mosaic"})
        listed.append(
            Series(
                index or first.path,
                partial(_read, group, title, lost[:1]),
                members,
                key=str(number) if of_file[first.path] > 1 else "",
                title=", ".join([f"{title} {first.description}".strip(), *kinds]),
                stem=stem,
                layer_name=_safe_name(stem or names.stem(first.path), first.identifiers)
                or title,
                shape=shape,
            )
        )
        unreadable = [pair for pair in unreadable if pair not in lost]
    return listed + [refused(path, error) for path, error in unreadable]


def _akin(path: Path, members: Sequence[Path]) -> bool:
    """Tell whether a name differs only in its numbers from those of a series."""
    words = [[text for text, _ in names.natural_key(p)] for p in (path, members[0])]
    return words[0] == words[1]


def _without_copies(frames: list[Frame]) -> list[Frame]:
    """Drop the frames of a file that is a copy of an earlier one."""
    first: dict[object, Path] = {}
    copies = set()
    for frame in (frame for frame in frames if not frame.index):
        path = frame.file.path
        earlier = first.setdefault((frame.file.uid, frame.position, frame.order), path)
        if earlier != path and frame.file.uid and filecmp.cmp(earlier, path, False):
            copies.add(path)
    return [frame for frame in frames if frame.file.path not in copies]


def _safe_name(name: str, identifiers: Sequence[str]) -> str:
    """Return a file's or a folder's name, unless the patient can be told from it."""
    return "" if any(word in name.casefold() for word in identifiers) else name


def _read(group: list[Frame], title: str, lost: list[tuple[Path, HistEqError]]) -> Image:
    for path, error in lost:
        raise HistEqError(f"{path.name}: {error} Or move it out of the folder.")
    first = group[0].file
    if first.tiles:
        return dicom_slide.read(group, title)
    several = any(frame.file is not first for frame in group)
    forms = Counter(frame.file.form for frame in group)
    for file in {id(frame.file): frame.file for frame in group}.values():
        which = f"{file.path.name}: " if several else ""
        if file.fault:
            raise HistEqError(which + file.fault)
        if file.form != (usual := forms.most_common(1)[0][0]):
            raise HistEqError(
                f"{which}It is {file.form}, and other slices of its series are {usual}. "
                "Move it out of the folder."
            )
    layout = dicom_geometry.arrange(group)
    frames, middle = layout.frames, layout.frames[len(layout.frames) // 2]
    values = _Values(frames, middle, several)
    plane = partial(_plane, values, layout)
    data = arrays.from_planes(plane, layout.shape, values.plane, values.dtype)
    plain = values.dtype.kind == "u" and all(f.rescale == (1, 0) for f in frames)
    description = ImageDescription(
        layout.axes + "YX",
        rgb=len(values.plane) == 3,
        window=values.window,
        window_curve=values.window_curve,
        padding=values.padding,
        inverted=first.inverted and values.sign > 0,
        bits=first.bits if plain else None,
        modality=first.modality or None,
        irregular=layout.irregular,
        name=title,
    ).with_steps(layout.steps)
    if layout.affine is not None:
        description = anatomy.placed(description, anatomy.LPS_TO_RAS @ layout.affine)
        if not (middle.thickness or middle.slice_spacing):  # its affine needed a depth
            description = replace(description, singleton_steps={})
    return Image([data], description.noting(*layout.notes, *values.notes))


def _plane(values: "_Values", layout: dicom_geometry.Layout, index: Shape) -> Array:
    at = int(np.ravel_multi_index(index, layout.shape)) if index else 0
    return values.read(layout.frames[at])


class _Values:
    """How stored values become those of the modality, such as Hounsfield units."""

    def __init__(self, frames: Sequence[Frame], middle: Frame, several: bool) -> None:
        file, self._several = middle.file, several
        self.notes: list[str] = []
        self.padding: float | None = None
        self.sign, self._moves_padding = 1, False
        sample = self._stored(middle)
        self.plane: Shape = sample.shape
        self.dtype: np.dtype[Any] = sample.dtype.newbyteorder("=")
        shown = middle.window if sample.ndim == 2 else None
        self.window = shown.limits if shown else None
        self.window_curve = shown.curve if shown else None
        self._gray = sample.ndim == 2
        if not self._gray:
            return
        span = file.stored_range
        if file.has_modality_table or sample.dtype.kind == "f":
            span = (float(np.nanmin(sample)), float(np.nanmax(sample)))
        rescales = {frame.rescale for frame in frames}
        ends = [slope * end + offset for slope, offset in rescales for end in span]
        padded = {(f.rescale, f.file.padding) for f in frames if f.file.padding}
        if padded and not file.has_modality_table:
            ends = self._find_padding(padded, middle, sample, ends)
        if rescales != {(1, 0)} or self._moves_padding:
            whole = sample.dtype.kind != "f" and not (np.array([*rescales]) % 1).any()
            self.dtype = arrays.rescaled_type(sample.dtype, ends, bool(whole))
        if self.padding is not None:
            self.padding = self.dtype.type(self.padding).item()

    def _find_padding(
        self,
        padded: set[tuple[tuple[float, float], Any]],
        middle: Frame,
        sample: Array,
        ends: list[float],
    ) -> list[float]:
        """Find the value up to which all is padding, and make one if there is none."""
        tops = {max(a * x + b for x in span) for (a, b), span in padded}
        lowest = min(a * x + b for (a, b), span in padded for x in span)
        values = sample * float(middle.rescale[0]) + middle.rescale[1]
        # What lies below that on CT is no tissue, but the ringing of lossy compression.
        below_air = middle.file.modality == "CT" and max(tops) < _AIR
        if len(tops) == 1 and (below_air or values.min() >= lowest):
            self.padding = tops.pop()
            return ends
        self._moves_padding = True
        if middle.file.inverted:  # or the padding would turn white
            self.sign, ends = -1, [-end for end in ends]
            self.window = self.window and (-self.window[1], -self.window[0])
            if self.window_curve:
                self.window_curve = bytes(255 - gray for gray in self.window_curve[::-1])
            self.notes.append("its values are negated, so that its padding is the lowest")
        self.padding = float(np.floor(min(ends))) - 1
        self.notes.append(
            f"its padding was not its lowest value, and is now {self.padding:g}"
        )
        return [*ends, self.padding]

    def read(self, frame: Frame) -> Array:
        """Return a frame's values."""
        stored = self._stored(frame)
        if not self._gray or (frame.rescale == (1, 0) and not self._moves_padding):
            return stored
        slope, offset = frame.rescale
        values = stored * float(self.sign * slope) + self.sign * offset
        if self._moves_padding and (span := frame.file.padding):
            values[(span[0] <= stored) & (stored <= span[1])] = self.padding
        return values.astype(self.dtype)

    def _stored(self, frame: Frame) -> Array:
        try:
            with arrays.reading():
                return dicom_pixels.decode(frame)
        except HistEqError as error:
            if not self._several:
                raise
            raise HistEqError(f"{frame.file.path.name}: {error}") from None
