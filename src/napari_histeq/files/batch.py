"""One recipe over many files, for the Batch dock and the command line alike."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..core import recipe_format
from ..core.atomic import replacing
from ..core.errors import HistEqError, explain
from . import arrays, names, reading, writing
from .series import UNREADABLE, Series, refused
from .treatment import Treatment

Status = Literal["written", "skipped", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of one input."""

    path: Path
    status: Status
    detail: str
    #: That outliers have wasted most of the range, if they have.
    warning: str = ""

    def __str__(self) -> str:
        joint = " as" if self.status == "written" else "."
        return names.printable(f"{self.path}: {self.status}{joint} {self.detail}")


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
        return f"{self.series.path}{f' (series {self.number})' * bool(self.number)}"


@dataclass(frozen=True)
class Task:
    """An output, and its input: one image, or the fields of a plate."""

    inputs: Sequence[Input]
    output: Path
    as_plate: bool = False

    @property
    def path(self) -> Path:
        """The file that stands for the input."""
        return self.inputs[0].series.path


@dataclass(frozen=True)
class Batch:
    """Inputs, and where and how their results are written."""

    inputs: Sequence[Path]
    folder: Path
    treatment: Treatment
    #: A key of `names.FORMATS`; None keeps each input's own where it can.
    format: str | None = None
    existing: Literal["refuse", "overwrite", "skip"] = "refuse"
    #: Other files that are read, such as a mask, and so must not be written.
    protected: Sequence[Path] = ()
    #: The one series to take of each file, and whether to join single planes.
    series: int | None = None
    stack: bool = False

    def prepare(self) -> tuple[list[Task], list[Outcome]]:
        """Pair inputs with outputs, refusing clashes; also list what is passed over."""
        files, passed = find_files(self.inputs)
        tasks: list[Task] = []
        for listed in find_images(files, self.series, self.stack):
            output = self._output(listed[0])
            whole = self.series is None and names.format_of(output) == "ome-zarr"
            if whole and listed[0].series.groups:
                tasks.append(Task(listed, output, as_plate=True))
            else:
                tasks += [Task([found], self._output(found)) for found in listed]
        taken: dict[str, Task] = {}
        for task in tasks:
            # On Windows and macOS, names that look alike are the same name.
            name = unicodedata.normalize("NFD", task.output.name).casefold()
            if (rival := taken.setdefault(name, task)) is not task:
                raise HistEqError(
                    f"{rival.inputs[0].label} and {task.inputs[0].label} would both be "
                    f"written as {task.output.name}. Rename one, or run them into "
                    "different folders."
                )
        outputs = [task.output for task in tasks]
        sidecars = [writing.sidecar(path) for path in outputs if not self.in_the_way(path)]
        members = {file for task in tasks for file in task.inputs[0].series.files}
        writing.protect([*members, *files, *self.protected], outputs + sidecars)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise HistEqError(f"Cannot make the output folder. {explain(error)}") from None
        return tasks, passed

    def run_one(self, task: Task) -> Outcome:
        """Write one output. A failure is an outcome, so that the others go on."""
        if self.in_the_way(task.output):
            status: Status = "skipped" if self.existing == "skip" else "failed"
            return Outcome(task.path, status, f"{task.output} exists already.")
        try:
            notes, warning = self._plate(task) if task.as_plate else self._image(task)
        except Exception as error:
            number = task.inputs[0].number
            which = f"Series {number}: " if number else ""
            return Outcome(task.path, "failed", which + reason(error))
        said = f" ({'; '.join(dict.fromkeys(notes))})" if notes else ""
        return Outcome(task.path, "written", task.output.name + said, warning)

    def in_the_way(self, output: Path) -> bool:
        """Tell whether an output exists, and is not to be replaced."""
        return self.existing != "overwrite" and os.path.lexists(output)

    def _image(self, task: Task) -> tuple[list[str], str]:
        writing.check_output(task.output)
        treated = self.treatment.settle(task.inputs[0].series.open())
        about, stored = treated.description, treated.recipe.to_dict()
        pixels = treated.pixels()
        with arrays.reading((OSError, RuntimeError)):
            warning = treated.outliers()
        return [*about.notes, *writing.export(pixels, about, stored, task.output)], warning

    def _plate(self, task: Task) -> tuple[list[str], str]:
        from .formats.omezarr_writer import write_group

        kind = writing.check_output(task.output)
        notes: list[str] = []
        with (
            replacing(writing.sidecar(task.output)) as beside,
            replacing(task.output) as draft,
        ):
            for field in (found.series for found in task.inputs):
                for above in reversed(Path(field.key).parents):
                    write_group(draft / above, field.groups.get("/".join(above.parts), {}))
                treated = self.treatment.settle(field.open())
                about, stored = treated.description, treated.recipe.to_dict()
                notes += about.notes
                notes += writing.write(
                    treated.pixels(), about, stored, draft / field.key, kind
                )
            beside.write_text(recipe_format.to_json(stored), encoding="utf-8")
        return notes, ""

    def _output(self, found: Input) -> Path:
        ending = names.output_ending(found.series.path, self.format)
        if (
            found.series.key == reading.STACK
            and ending.lower() == ".png"
            and not self.format
        ):
            ending = names.FORMATS["ome-tiff"][0]
        return self.folder / (found.stem + ending)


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
            if not folder or reading.readable(path):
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
    planes: dict[Path, list[Series]] = {}
    for single in (entry.series for inputs in found for entry in inputs):
        planes.setdefault(single.path.parent.resolve(), []).append(single)
    return [[Input(reading.stacked(x) if x[1:] else x[0])] for x in planes.values()]
