"""The images that a run takes, and what it says of each."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..core.errors import HistEqError, explain
from . import names, reading, stacks
from .formats import plugins
from .series import UNREADABLE, Series, refused

Status = Literal["written", "skipped", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of one input."""

    path: Path
    status: Status
    detail: str
    #: Sentences on why the result may not be what was meant.
    warning: str = ""
    #: A sentence with the flags that answer the warning, for the command line.
    remedy: str = ""
    #: Its number among the run's outputs, and the number of those.
    place: tuple[int, int] | None = None

    def __str__(self) -> str:
        joint = " as" if self.status == "written" else "."
        return names.printable(f"{self.path}: {self.status}{joint} {self.detail}")


@dataclass(frozen=True)
class Notice:
    """What there is to say of a run as a whole."""

    text: str
    #: A sentence with the flags that answer it, for the command line.
    remedy: str = ""

    def __str__(self) -> str:
        return names.printable(self.text)


@dataclass(frozen=True)
class Input:
    """An image to work on, and its number among the images of its file."""

    series: Series
    number: int = 0

    @property
    def stem(self) -> str:
        """The name of its outputs, without an ending."""
        stem = self.series.stem or names.stem(self.series.path)
        return f"{stem}_s{self.number}" if self.number else stem

    @property
    def label(self) -> str:
        """Its path, and its number if it is not the first of its file."""
        return self._numbered(str(self.series.path))

    @property
    def name(self) -> str:
        """Its label without the folder."""
        return self._numbered(self.series.stem or self.series.path.name)

    @property
    def pixels(self) -> int | None:
        """Its size, if its headers tell and its library can read on several threads."""
        threadsafe = names.adapter_for(self.series.path) in ("tiff", "photo")
        return math.prod(self.series.shape) if threadsafe and self.series.shape else None

    def _numbered(self, text: str) -> str:
        return f"{text} (series {self.number})" if self.number else text


def reason(error: Exception) -> str:
    """Put a file's failure into a sentence, which speaks of files and not of layers."""
    if isinstance(error, MemoryError):
        return (
            "Out of memory. Enhance each plane by itself (--axes YX), or choose a method "
            "that does not load the whole image, such as clahe."
        )
    return explain(error)


def find_files(inputs: Sequence[Path]) -> tuple[list[Path], list[Outcome]]:
    """List the image files among files and folders, and those that no reader takes."""
    images: dict[Path, Path] = {}
    passed = []
    for given in inputs:
        folder = reading.is_folder(given)
        for path in reading.entries(given) if folder else [given]:
            if not folder and len(inputs) > 1 and names.is_clutter(path):  # from folder/*
                passed.append(Outcome(path, "skipped", "It is a system file."))
            elif not folder or reading.readable(path):
                named = path.resolve() if path.name in ("", "..") else path
                images.setdefault(named.parent.resolve() / named.name, named)
            elif path.is_dir():
                passed.append(Outcome(path, "skipped", "Subfolders are not searched."))
            else:
                why = plugins.advice(path) or "No installed reader takes it."
                passed.append(Outcome(path, "skipped", why))
    if not images:
        raise HistEqError(
            "No images were found. Name image files or a folder that holds them. "
            "Subfolders are not searched, and rarer formats need a napari reader plugin."
        )
    return list(images.values()), passed


def find_images(
    files: Sequence[Path], series: int | None = None, stack: bool = False
) -> list[list[Input]]:
    """List the images of each file: all, one series, or a stack for each folder."""
    found = []
    for listed in reading.gather(files):
        # A file among others that is an image by itself keeps its own name.
        shared = Counter(image.stem or image.path for image in listed)
        inputs = [
            Input(image, number if shared[image.stem or image.path] > 1 else 0)
            for number, image in enumerate(listed)
        ]
        if series is not None and listed[0].title != UNREADABLE:
            try:
                reading.pick(listed, series)
                inputs = [inputs[series]]
            except HistEqError as error:
                inputs = [Input(refused(listed[0].path, error, listed[0].files))]
        found.append(inputs)
    if not stack:
        return found
    folders: dict[Path, list[Input]] = {}
    for entry in (entry for inputs in found for entry in inputs):
        folders.setdefault(entry.series.path.parent.resolve(), []).append(entry)
    joined = []
    for entries in folders.values():
        apart = {id(entry.series): entry for entry in entries}  # these keep their names
        for one in stacks.joined([entry.series for entry in entries]):
            joined.append([apart.get(id(one)) or Input(one)])
    return joined


def find_inputs(
    paths: Sequence[Path], series: int | None = None, stack: bool = False
) -> list[Input]:
    """List all images in files and folders."""
    listed = find_images(find_files(paths)[0], series, stack)
    return [image for of_file in listed for image in of_file]
