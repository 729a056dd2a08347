"""One recipe over many files, for the Batch dock and the command line alike."""

import itertools
import os
import re
import unicodedata
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal

from ..core import recipe_format
from ..core.atomic import SpareFolders, clear_leftovers, replacing_together
from ..core.errors import HistEqError, explain
from ..core.recipe import Recipe
from . import names, sharing, writing
from .inputs import Input, Notice, Outcome, find_files, find_images, find_inputs, reason
from .processes import Processes
from .series import STACK
from .treatment import Enhancer, Remarks, Treatment, on_demand
from .workers import Workers

if TYPE_CHECKING:
    from .cluster import Cluster

__all__ = [
    "Batch",
    "Input",
    "Notice",
    "Outcome",
    "find_files",
    "find_images",
    "reason",
]
#: Where in the output folder a run keeps the curve that it has fitted.
CURVE_FILE = "fixed_curve.json"
_LABEL = "Enhancing files"
_TO_REPLACE = "Add --overwrite to replace outputs, or --skip-existing to resume a run."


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

    @property
    def pixels(self) -> int | None:
        """Its size, if it can be worked on beside others."""
        return None if self.as_plate else self.inputs[0].pixels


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
    #: Whether all get one curve. It is fitted on `fit_on` if there are any, or on all.
    shared: bool = False
    fit_on: Sequence[Path] = ()
    #: The address of a dask cluster that does the work.
    scheduler: str | None = None
    #: What works out the pixels of a result.
    enhancer: Enhancer = on_demand
    #: Whether other processes may be started, to take a share of many small files.
    processes: bool = False
    #: Whether small files may be worked on by several threads at once.
    overlap: ClassVar[bool] = True

    def run(self) -> Generator[Outcome | Notice, None, None]:
        """Do the whole batch, and yield what there is to say as it goes.

        A `HistEqError` refuses or ends the run. Progress goes to the `Watch` that is
        watching, which can also cancel.
        """
        if self.scheduler is None:
            try:
                with closing(Processes()) as others:
                    yield from self._run(others)
            finally:
                if self.processes:  # one may have been killed
                    clear_leftovers(self.folder)
            return
        from .cluster import connected

        # Workers stand in other folders, so they are given whole paths.
        relative = not all(path.is_absolute() for path in (*self.inputs, self.folder))
        absolute = replace(
            self,
            inputs=[path.absolute() for path in self.inputs],
            fit_on=[path.absolute() for path in self.fit_on],
            folder=self.folder.absolute(),
        )
        with (
            connected(self.scheduler) as cluster,
            closing(absolute._run(cluster)) as reports,
        ):
            try:
                yield from map(_relative, reports) if relative else reports
            finally:
                cluster.tidy(absolute.folder)

    def _run(
        self, others: "Processes | Cluster"
    ) -> Generator[Outcome | Notice, None, None]:
        cluster = None if isinstance(others, Processes) else others
        recipe = self.treatment.recipe
        fitting = (self.shared or self.fit_on) and not sharing.is_fixed(recipe)
        if fitting:
            sharing.check(recipe)
        elif self.fit_on:
            raise HistEqError(
                "The recipe is a fixed curve, and is not fitted again. Choose a method to "
                "fit, or name no images to fit it on."
            )
        fit_on = find_inputs(self.fit_on, self.series, self.stack) if self.fit_on else []
        read = [file for image in fit_on for file in image.series.files]
        files, passed = find_files(self.inputs)
        if isinstance(others, Processes) and self.processes:
            # They get ready while the files are listed.
            others.start(len(files), __name__, f"{__package__}.formats.tiff")
        tasks = self._tasks(files, read, [self.folder / CURVE_FILE] if fitting else [])
        if cluster:
            cluster.check([*read, *(task.path for task in tasks)], self.folder)
        job, written = self, 0
        if fitting:
            images = [image for task in tasks for image in task.inputs]
            treatment = yield from self._one_curve(fit_on or images, cluster or Workers())
            job = replace(self, treatment=treatment)
        yield from passed
        if isinstance(others, Processes):
            outcomes = job._here(tasks, others)
        else:
            outcomes = job._on_cluster(tasks, others)
        with closing(outcomes):
            for number, outcome in enumerate(outcomes, 1):
                written += outcome.status == "written"
                yield replace(outcome, place=(number, len(tasks)))
        if written > 1 and not sharing.is_fixed(job.treatment.recipe):
            yield Notice(
                "Each image was enhanced on its own, so the results cannot be compared.",
                "Add --shared to give all one curve.",
            )

    def _one_curve(
        self, images: Sequence[Input], workers: Workers
    ) -> Generator[Notice, None, Treatment]:
        """Fit the curve and save it, or take that of the run which is being resumed."""
        path = self.folder / CURVE_FILE
        if not self.in_the_way(path):
            treatment, notices = sharing.fit(
                self.treatment, images, not self.fit_on, workers
            )
            treatment.recipe.save(path)
            yield from notices
            yield Notice(f"It is saved as {path}.", "Give it to --recipe for later images.")
            return treatment
        if self.existing == "skip":
            stored = Recipe.load(path)
            named = [image.name for image in images] if self.fit_on else []
            if sharing.comes_from(stored, self.treatment, named):
                yield Notice(f"The curve of the earlier run is used again, from {path}.")
                return replace(self.treatment, recipe=stored, value_range=None)
        whose = "a run with other settings" if self.existing == "skip" else "an earlier run"
        raise HistEqError(
            f"{path} exists already, from {whose}. To keep that curve, use it as the "
            "recipe. To fit a new one, overwrite the results or choose another folder."
        )

    def _here(
        self, tasks: Sequence[Task], others: Processes
    ) -> Generator[Outcome, None, None]:
        with closing(SpareFolders()) as folders:
            work = others.sharing(self.run_one, folders.used_by(self.run_one))
            yield from Workers(self.overlap).map(work, tasks, _LABEL)

    def _on_cluster(
        self, tasks: Sequence[Task], cluster: "Cluster"
    ) -> Generator[Outcome, None, None]:
        """Give each file to a worker; or, of a lone lazy image, each chunk."""
        if len(tasks) == 1 and _is_lazy(tasks[0]):
            yield replace(self, enhancer=cluster.enhanced).run_one(tasks[0])
            return
        # This is settled here, as a task that is done again may find its own output.
        free = [not self.in_the_way(task.output) for task in tasks]
        work = replace(self, existing="overwrite").run_one
        sent = list(itertools.compress(tasks, free))
        with closing(cluster.map(work, sent, _LABEL, _failed)) as outcomes:
            for task, is_free in zip(tasks, free, strict=True):
                yield next(outcomes) if is_free else self._left(task)

    def _tasks(
        self, files: Sequence[Path], also_read: Sequence[Path], also_written: Sequence[Path]
    ) -> list[Task]:
        """Pair the images in files with outputs, refusing clashes, and make the folder."""
        tasks: list[Task] = []
        for listed in find_images(files, self.series, self.stack):
            apart = [Task([found], self._output(found)) for found in listed]
            whole = self.series is None and names.format_of(apart[0].output) == "ome-zarr"
            if whole and listed[0].series.groups:
                tasks.append(Task(listed, apart[0].output, as_plate=True))
            else:
                tasks += apart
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
        clear_leftovers(self.folder)
        outputs = [task.output for task in tasks]
        sidecars = [writing.sidecar(path) for path in outputs if not self.in_the_way(path)]
        members = {file for task in tasks for file in task.inputs[0].series.files}
        writing.protect(
            [*members, *files, *self.protected, *also_read],
            [*outputs, *sidecars, *also_written],
        )
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise HistEqError(f"Cannot make the output folder. {explain(error)}") from None
        return tasks

    def run_one(self, task: Task) -> Outcome:
        """Write one output. A failure is an outcome, so that the others go on."""
        if self.in_the_way(task.output):
            return self._left(task)
        try:
            said = self._plate(task) if task.as_plate else self._image(task)
        except Exception as error:
            return _failed(task, error)
        notes = f" ({'; '.join(dict.fromkeys(said.notes))})" if said.notes else ""
        warning, remedy = (
            " ".join(dict.fromkeys(x)) for x in (said.warnings, said.remedies)
        )
        return Outcome(task.path, "written", task.output.name + notes, warning, remedy)

    def _left(self, task: Task) -> Outcome:
        """Say that an output exists, and warn if it lacks the curve of the others."""
        detail = f"{task.output} exists already."
        if self.existing != "skip":
            return Outcome(task.path, "failed", detail, remedy=_TO_REPLACE)
        curves = sharing.curves(self.treatment.recipe)
        try:
            alike = not curves or curves == sharing.curves(
                Recipe.load(writing.sidecar(task.output))
            )
        except HistEqError:
            alike = False
        if alike:
            return Outcome(task.path, "skipped", detail)
        warning = "Its output was not made with this curve, so it cannot be compared."
        return Outcome(
            task.path, "skipped", detail, warning, "Add --overwrite to replace it."
        )

    def in_the_way(self, output: Path) -> bool:
        """Tell whether an output exists, and is not to be replaced."""
        return self.existing != "overwrite" and os.path.lexists(output)

    def _image(self, task: Task) -> Remarks:
        writing.check_output(task.output)
        treated = self.treatment.settle(task.inputs[0].series.open())
        about, stored = treated.description, treated.recipe.to_dict()
        pixels = treated.pixels(self.enhancer)
        said = treated.remarks()
        said.notes.extend(writing.export(pixels, about, stored, task.output))
        return said

    def _plate(self, task: Task) -> Remarks:
        from .formats.omezarr_writer import write_group

        kind = writing.check_output(task.output)
        said = Remarks([], [], [])
        paths = [task.output, writing.sidecar(task.output)]
        with replacing_together(paths) as (draft, beside):
            for field in (found.series for found in task.inputs):
                for above in reversed(Path(field.key).parents):
                    write_group(draft / above, field.groups.get("/".join(above.parts), {}))
                treated = self.treatment.settle(field.open())
                about, stored = treated.description, treated.recipe.to_dict()
                said.extend(treated.remarks())
                pixels = treated.pixels()
                said.notes.extend(
                    writing.write(pixels, about, stored, draft / field.key, kind)
                )
            beside.write_text(recipe_format.to_json(stored), encoding="utf-8")
        return said

    def _output(self, found: Input) -> Path:
        ending = names.output_ending(found.series.path, self.format)
        if found.series.key == STACK and ending.lower() == ".png" and not self.format:
            ending = names.FORMATS["ome-tiff"][0]
        return self.folder / (found.stem + ending)


def _relative(report: Outcome | Notice) -> Outcome | Notice:
    """Take the current folder off the paths in a report, as a local run has them."""
    here = re.compile(r"(?<!\S)" + re.escape(str(Path.cwd() / "_")[:-1]))
    if isinstance(report, Notice):
        return replace(report, text=here.sub("", report.text))
    path = Path(here.sub("", str(report.path)))
    return replace(report, path=path, detail=here.sub("", report.detail))


def _failed(task: Task, error: Exception) -> Outcome:
    number = task.inputs[0].number
    return Outcome(
        task.path,
        "failed",
        f"Series {number}: {reason(error)}" if number else reason(error),
    )


def _is_lazy(task: Task) -> bool:
    if not task.as_plate:
        with suppress(HistEqError):  # its worker will report that
            return hasattr(task.inputs[0].series.open().levels[0], "chunks")
    return False
