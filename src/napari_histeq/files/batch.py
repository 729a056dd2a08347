"""One recipe over many files, for the Batch dock and the command line alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ..core import pyramid
from ..core.errors import HistEqError, explain
from ..core.on_demand import Enhancement, Pyramid
from ..core.ranges import find_range
from ..core.recipe import Recipe
from ..core.source import Source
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
        return f"{self.path}: {self.status}, {self.detail}"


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
        rgb = picture.rgb if self.rgb is None else self.rgb
        recipe = replace(
            self.recipe, rgb=rgb, needs_mask=self.recipe.needs_mask or self.mask is not None
        )
        data = picture.levels if len(picture.levels) > 1 else picture.levels[0]
        levels = pyramid.sources(data, rgb, self.mask, recipe.background)
        if self.axes:
            letters = (picture.axes + "?")[: len(levels[0].shape)]
            recipe = replace(recipe, axes=_axes(self.axes, letters))
        if self.own_range:
            lo, hi = find_range("data", levels[0].dtype, levels[0].blocks)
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
            # Letter case does not tell names apart on Windows and macOS.
            if (rival := taken.setdefault(output.name.casefold(), path)) != path:
                raise HistEqError(
                    f"{rival} and {path} would both be written as {output.name}. Rename "
                    "one, or run them into different folders."
                )
        outputs = [own for _, output in pairs for own in (output, formats.sidecar(output))]
        formats.protect([*images, *self.protected], outputs)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise HistEqError(f"Cannot make the output folder. {explain(error)}") from None
        return pairs, passed

    def run_one(self, path: Path, output: Path) -> Outcome:
        """Enhance one file. A failure is an outcome, so that the others go on."""
        if output.exists() and self.existing == "skip":
            return Outcome(path, "skipped", f"{output.name} exists")
        if output.exists() and self.existing == "refuse":
            return Outcome(
                path,
                "failed",
                f"{output} exists. Choose to overwrite or to skip existing outputs.",
            )
        try:
            with formats.opened(path) as picture:
                recipe, levels = self.treatment.settle(picture)
                # No statistic is needed twice, so none is kept.
                formats.export(
                    Enhancement(Pyramid(levels, budget=0), recipe), picture, output
                )
        except Exception as error:
            return Outcome(path, "failed", explain(error))
        note = f" ({picture.note})" if picture.note else ""
        return Outcome(path, "written", output.name + note)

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
                images.setdefault(path.resolve(), path if path.name else path.resolve())
            else:
                passed.append(Outcome(path, "skipped", "not an image that can be read"))
    if not images:
        raise HistEqError(
            "No images were found. Name image files or a folder that holds them; "
            "subfolders are not searched."
        )
    return list(images.values()), passed


def _entries(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if not path.name.startswith(".") and path.suffix.lower() != ".json":
            yield path


def _axes(rule: str, letters: str) -> tuple[int, ...]:
    if rule == APART:
        return tuple(at - len(letters) for at, own in enumerate(letters) if own not in "CT")
    letters = letters[:-2] + "YX" if letters.endswith("??") else letters
    if "?" in letters and not set(rule) <= set(letters):
        raise HistEqError(
            "The file does not name its axes. Give them by number, such as -3,-2,-1."
        )
    # A letter that the file lacks is an axis of length 1, which readers leave out.
    return tuple(at - len(letters) for at, own in enumerate(letters) if own in rule)
