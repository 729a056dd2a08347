"""One recipe over many files, for the Batch dock and the command line alike."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ..core.errors import HistEqError, explain
from ..core.pixels import pyramid
from ..core.pixels.ranges import find_range
from ..core.pixels.source import Source
from ..core.recipe import Recipe
from ..core.running.on_demand import Enhancement, Pyramid
from . import formats
from .picture import Picture

#: An `axes` rule: every axis but those that a file names as channels or time.
APART = "apart"


@dataclass(frozen=True)
class Outcome:
    """What became of one input."""

    path: Path
    status: Literal["written", "skipped", "failed"]
    detail: str

    def __str__(self) -> str:
        joint = " as" if self.status == "written" else "."
        return f"{self.path}: {self.status}{joint} {self.detail}"


@dataclass(frozen=True)
class Treatment:
    """A recipe, and those of its options that are settled file by file."""

    recipe: Recipe
    #: `APART`, or letters such as "ZYX"; None keeps the recipe's axes.
    axes: str | None = None
    #: Whether each file's own least and greatest value replace the recipe's range.
    own_range: bool = False
    #: Overrides what each file says.
    rgb: bool | None = None
    mask: Any = None

    def settle(self, picture: Picture) -> tuple[Recipe, list[Source]]:
        """Return the recipe for one picture, and the picture's levels."""
        rgb = self.rgb
        if rgb is None:  # the recipe overrules a guess, but not what a file says
            rgb = picture.rgb and not (picture.guessed and self.recipe.rgb is False)
        recipe = replace(
            self.recipe, rgb=rgb, needs_mask=self.recipe.needs_mask or self.mask is not None
        )
        data = picture.levels if len(picture.levels) > 1 else picture.levels[0]
        levels = pyramid.sources(data, rgb, self.mask, recipe.background)
        if self.axes:
            # Colour that is not to be treated as such is a channel axis.
            letters = (picture.seen_as(rgb).axes + "C")[: len(levels[0].shape)]
            recipe = replace(recipe, axes=_axes(self.axes, letters))
        if self.own_range:
            lo, hi = find_range("data", levels[0])
            recipe = replace(recipe, value_range=(lo, hi) if lo < hi else "data")
        return recipe, levels


@dataclass(frozen=True)
class Batch:
    """Inputs, and where and how their results are written."""

    inputs: Sequence[Path]
    folder: Path
    treatment: Treatment
    #: A key of `formats.FORMATS`; None keeps each input's own where it can.
    format: str | None = None
    existing: Literal["refuse", "overwrite", "skip"] = "refuse"
    #: Other files that are read, such as a mask, and so must not be written.
    protected: Sequence[Path] = ()

    def prepare(self) -> tuple[list[tuple[Path, Path]], list[Outcome]]:
        """Pair inputs with outputs, refusing clashes; also list what is passed over."""
        images, passed = expand(self.inputs)
        pairs = [(path, self.folder / self._output_name(path)) for path in images]
        taken: dict[str, Path] = {}
        for path, output in pairs:
            # On Windows and macOS, names that look alike are the same name.
            name = unicodedata.normalize("NFD", output.name).casefold()
            if (rival := taken.setdefault(name, path)) != path:
                raise HistEqError(
                    f"{rival} and {path} would both be written as {output.name}. Rename "
                    "one, or run them into different folders."
                )
        outputs = [output for _, output in pairs]
        sidecars = [formats.sidecar(own) for own in outputs if not self.in_the_way(own)]
        formats.protect([*images, *self.protected], outputs + sidecars)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise HistEqError(f"Cannot make the output folder. {explain(error)}") from None
        return pairs, passed

    def run_one(self, path: Path, output: Path) -> Outcome:
        """Enhance one file. A failure is an outcome, so that the others go on."""
        if self.in_the_way(output):
            status: Any = "skipped" if self.existing == "skip" else "failed"
            return Outcome(path, status, f"{output} exists already.")
        try:
            with formats.opened(path) as picture:
                recipe, levels = self.treatment.settle(picture)
                # No statistic is needed twice, so none is kept.
                enhancement = Enhancement(Pyramid(levels, budget=0), recipe)
                formats.export(enhancement, picture.seen_as(levels[0].rgb), output)
        except Exception as error:
            return Outcome(path, "failed", explain(error))
        note = f" ({picture.note})" if picture.note else ""
        return Outcome(path, "written", output.name + note)

    def in_the_way(self, output: Path) -> bool:
        """Tell whether an output exists, and is not to be replaced."""
        return self.existing != "overwrite" and os.path.lexists(output)

    def _output_name(self, path: Path) -> str:
        stem, own = formats.split_name(path)
        fallback = "png" if path.suffix.lower() in formats.PHOTO_ENDINGS else "ome-tiff"
        kind = self.format or own or fallback
        if path.name.lower().endswith(formats.FORMATS[kind]) and kind == own:
            return path.name
        return stem + formats.FORMATS[kind][0]


def expand(inputs: Sequence[Path]) -> tuple[list[Path], list[Outcome]]:
    """List the images among files and folders, and the files that no reader takes."""
    images: dict[Path, Path] = {}
    passed = []
    for given in inputs:
        folder = given.is_dir() and not formats.is_zarr(given)
        for path in _entries(given) if folder else [given]:
            if not folder or formats.readable(path):
                named = path.resolve() if path.name in ("", "..") else path
                images.setdefault(named.parent.resolve() / named.name, named)
            elif path.is_dir():
                passed.append(Outcome(path, "skipped", "Subfolders are not searched."))
            else:
                passed.append(Outcome(path, "skipped", "No installed reader takes it."))
    if not images:
        raise HistEqError(
            "No images were found. Name image files or a folder that holds them. "
            "Subfolders are not searched, and rarer formats need a napari reader plugin."
        )
    return list(images.values()), passed


def _entries(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if not path.name.startswith(".") and path.suffix.lower() != ".json":
            yield path


def _axes(rule: str, letters: str) -> tuple[int, ...]:
    if rule == APART:
        return tuple(at - len(letters) for at, own in enumerate(letters) if own not in "CT")
    letters = re.sub(r"\?\?(C?)$", r"YX\1", letters)  # the plane comes last, named or not
    if "?" in letters and not set(rule) <= set(letters):
        raise HistEqError(
            "The file does not name its axes. Give them by number, such as -3,-2,-1."
        )
    if not set(rule) & set(letters):
        raise HistEqError(f"The file has no axis {rule}. Choose among {letters}.")
    # A letter that the file lacks is an axis of length 1, which readers leave out.
    return tuple(at - len(letters) for at, own in enumerate(letters) if own in rule)
