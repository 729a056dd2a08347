"""A picture, a figure or a movie of each of many files, for Batch and the command line."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

from ..core.errors import HistEqError, unknown
from ..files import arrays, sharing
from ..files.batch import CURVE_FILE, Batch, Task
from ..files.inputs import Input, Notice, Outcome
from ..files.series import Image, Series
from ..files.treatment import Remarks, Treatment
from ..files.workers import Workers
from . import layouts, movie
from .balance import balanced, balanced_by_colors
from .layouts import FigureOptions
from .marks import which_plane
from .movie import MovieOptions
from .saving import ENDINGS, MOVIES, NO_SCALE_BAR, VECTOR, save_picture
from .scene import Scene
from .staging import Selection, over_frames, staged


@dataclass(frozen=True)
class Render(Batch):
    """A batch that writes what is shown, in place of the data.

    Its `format` is a key of `saving.ENDINGS`.
    """

    #: Figures are drawn one at a time, and ffmpeg has threads of its own.
    overlap: ClassVar[bool] = False

    format: str = "png"
    selection: Selection = field(default_factory=Selection)
    #: Without it, PNG and TIFF hold the plain picture, pixel for pixel.
    figure: FigureOptions | None = None
    scale_bar: bool = True
    colorblind: bool = False
    #: For movies: the letter of their axis, by default T or else Z; and the frame rate.
    through: str | None = None
    fps: float = 10.0
    stamp: bool = True

    def __post_init__(self) -> None:
        """Refuse at once what would fail for every file."""
        if self.format not in ENDINGS:
            raise unknown("format of pictures", self.format, ENDINGS)
        if self.format in MOVIES:
            MovieOptions(fps=self.fps)
            if self.figure:
                raise HistEqError(
                    "A movie has no panels. Write a figure as PNG, SVG or PDF."
                )
            if self.through == "Z" and self.selection.projection:
                raise HistEqError(
                    "A projection has no Z to go through. Leave one of them out."
                )
        if self.format == "mp4":
            movie.ffmpeg()

    def _image(self, task: Task) -> Remarks:
        found = task.inputs[0]
        apart = self.figure is not None and self.figure.layout == "channels"
        selection = replace(self.selection, apart=apart)
        with arrays.reading((OSError, RuntimeError)):
            scene, said = staged(found.series.open(), found.stem, self.treatment, selection)
            if self.format in MOVIES:
                axis = self._movie_axis(scene)
                scene = self._balanced(over_frames(scene, axis))
                options = MovieOptions(axis, self.fps, self.scale_bar, self.stamp)
                notes = [f"{scene.shape[axis]} frames", which_plane(scene, but=axis)]
                notes += movie.save_movie(scene, task.output, options)
            else:
                notes = [
                    which_plane(scene),
                    *self._still(self._balanced(scene), task.output),
                ]
        said.notes[:0] = filter(None, notes)
        # The reader's note on an unknown pixel size is part of that on the scale bar.
        said.notes[:] = [
            n
            for n in said.notes
            if NO_SCALE_BAR not in notes or not NO_SCALE_BAR.endswith(f" {n}")
        ]
        return said

    def _still(self, scene: Scene, path: Path) -> list[str]:
        if self.figure is None and self.format not in VECTOR:
            return save_picture(scene, path, self.scale_bar)
        from .drawing import save_figure

        options = self.figure or FigureOptions("result")
        return save_figure([scene], path, replace(options, scale_bar=self.scale_bar))

    def _balanced(self, scene: Scene) -> Scene:
        scene = layouts.recolored(scene) if self.colorblind else scene
        # Pictures that share a curve must not differ in their balance either.
        if sharing.is_fixed(self.treatment.recipe):
            return balanced_by_colors(scene)
        return balanced(scene)

    def _movie_axis(self, scene: Scene) -> int:
        axis = movie.movie_axis(scene)
        if self.through is None or {scene.axes[at] for at in scene.stack_axes} == {"?"}:
            return axis
        for axis in scene.stack_axes:
            if scene.axes[axis] == self.through:
                return axis
        raise HistEqError(f"It has no axis {self.through} to go through.")

    def _output(self, found: Input) -> Path:
        return self.folder / (found.stem + ENDINGS[self.format][0])

    def _one_curve(
        self, images: Sequence[Input], workers: Workers
    ) -> Generator[Notice, None, Treatment]:
        """Fit the curve on the projections, where it is those that it will map."""
        if self.selection.projection is None:
            return (yield from super()._one_curve(images, workers))
        flat = [
            replace(
                one, series=replace(one.series, read=partial(self._projected, one.series))
            )
            for one in images
        ]
        plain = replace(
            self, selection=Selection(), treatment=replace(self.treatment, corrections={})
        )
        fitted = yield from plain._one_curve(flat, workers)
        return replace(fitted, corrections=self.treatment.corrections)

    def _projected(self, series: Series) -> Image:
        return self.selection.image(self.treatment.corrected(series.open()))[0]

    def _left(self, task: Task) -> Outcome:
        """Judge a picture by its age, as it has no recipe beside it to compare."""
        left, curve = super()._left(task), self.folder / CURVE_FILE
        fitted = (self.shared or self.fit_on) and curve.exists() and task.output.exists()
        if left.warning and not (
            fitted and task.output.stat().st_mtime < curve.stat().st_mtime
        ):
            return replace(left, warning="", remedy="")
        return left
