"""What is set for Compare, Batch and pictures. It belongs to no image, and has no undo."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal

from psygnal import SignalGroupDescriptor

from ..core.comparing.suggestion import Aim
from ..core.methods import common
from ..core.recipe import Recipe
from ..pictures.layouts import FigureOptions
from ..pictures.movie import MovieOptions
from ..pictures.projection import Projection
from ..pictures.saving import MOVIES, RASTER, VECTOR
from .images import Mask

Tab = Literal["methods", "suggest", "sweep", "pinned"]


@dataclass
class CompareChoices:
    """What the gallery holds, and how it shows it."""

    events: ClassVar[SignalGroupDescriptor] = SignalGroupDescriptor()

    tab: Tab = "methods"
    methods: frozenset[str] = frozenset(cls.name for cls in common())
    #: The method and the parameter that are swept, and what is plotted against it.
    swept: tuple[str, str] = ("clahe", "clip_limit")
    plotted: str = "visibility"
    #: What Suggest looks for; None for what suits the image.
    aim: str | None = None
    max_shift: float = Aim.max_shift
    min_psnr: float = Aim.min_psnr
    mode: str = "tiles"
    #: The measure that the results are sorted by, and whether the best comes last.
    order: str | None = None
    reversed: bool = False


@dataclass
class BatchChoices:
    """The files to run, and what to make of them."""

    events: ClassVar[SignalGroupDescriptor] = SignalGroupDescriptor()

    #: A stored recipe with its file's name; None for that of the image in use.
    loaded: tuple[str, Recipe] | None = None
    inputs: tuple[Path, ...] = ()
    folder: Path | None = None
    #: Whether one curve is fitted for all inputs.
    shared: bool = False
    #: The inputs that it is fitted on, if not all.
    fit_on: tuple[Path, ...] = ()
    #: None for that of the image in use.
    mask: Mask | None = None
    #: Whether each file's own range takes the place of a fixed one.
    own_range: bool = False
    stack: bool = False
    #: "data", "picture", "movie", or the layout of a figure.
    output: str = "data"
    #: The format of data, where None is that of each input; and that of the others.
    format: str | None = None
    picture_format: str | None = None
    #: What a picture shows of a z-stack; None for its middle plane.
    projection: Projection | None = None
    existing: Literal["refuse", "overwrite", "skip"] = "refuse"
    #: What has become of each input in the latest run.
    log: tuple[str, ...] = field(default=(), repr=False)
    #: How that run has ended, and whether badly; None while it goes on.
    ending: tuple[str, bool] | None = ("", False)

    @property
    def picture_formats(self) -> tuple[str, ...]:
        """The formats that a picture, a figure or a movie can have."""
        return MOVIES if self.output == "movie" else RASTER + VECTOR

    @property
    def chosen_picture_format(self) -> str:
        """The one that was chosen, if the output can have it; else the first."""
        offered = self.picture_formats
        return str(self.picture_format) if self.picture_format in offered else offered[0]


@dataclass
class PictureChoices:
    """How pictures, figures and movies are made of the image in use."""

    #: Whether they hold only the part of the plane that is on the canvas.
    on_canvas: bool = False
    #: Whether a plain picture gets a scale bar.
    scale_bar: bool = False
    figure: FigureOptions = field(default_factory=FigureOptions)
    movie: MovieOptions = field(default_factory=MovieOptions)
