"""What the adapters of all formats give: the images that a file holds."""

import importlib
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from ..core.errors import HistEqError
from ..core.pixels.regions import Shape
from .arrays import reading
from .description import ImageDescription

#: The title of a series that stands for a file whose headers could not be read.
UNREADABLE = "unreadable"
#: The key of a series that was joined from single planes.
STACK = "stack"
#: The key of a series whose files are known to hold no other.
ONLY = "only"


@dataclass(frozen=True)
class Image:
    """Pixels, finest level first, and their description. No file needs closing."""

    levels: Sequence[Any]
    description: ImageDescription

    @property
    def shape(self) -> Shape:
        """The shape without the colour axis."""
        return tuple(self.levels[0].shape[: len(self.description.axes)])

    def noting(self, *notes: str) -> "Image":
        """Return the image with more notes."""
        return Image(self.levels, self.description.noting(*notes))


@dataclass(frozen=True)
class Series:
    """One image of a file, or one that spans files, as far as headers tell of it."""

    #: The file or folder that stands for it, and gives outputs their name.
    path: Path
    read: Callable[[], Image]
    #: Every file that it is read from, where that is more than `path`.
    members: Sequence[Path] = ()
    #: Tells it from the other images in the same files.
    key: str = ""
    #: What to call it in a list to choose from.
    title: str = ""
    #: Names for its outputs and for its layers, where that of `path` will not do.
    stem: str = ""
    layer_name: str = ""
    #: With any colour axis; None if it is not known before the image is read.
    shape: Shape | None = None
    #: Whether it is one plane that nothing sets apart from the planes beside it.
    loose_plane: bool = False
    #: For a field of a plate or a well, the attributes of the groups above it, by path.
    groups: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that it is read from."""
        return tuple(self.members) or (self.path,)

    def open(self) -> Image:
        """Read the description, and the pixels or a lazy array of them."""
        with reading():
            image = self.read()
        said = image.description.notes
        return image.noting(
            *(
                unknown
                for unknown in image.description.unknowns
                if not any(note.startswith(unknown) for note in said)
            )
        )


def refused(path: Path, error: HistEqError, members: Sequence[Path] = ()) -> Series:
    """Stand for an image that cannot be read, so that those beside it still can."""
    return Series(path, partial(_refuse, error), members, title=UNREADABLE)


def _refuse(error: HistEqError) -> Image:
    raise error


def library(module: str, package: str, purpose: str) -> Any:
    """Import a format's library, or say how to get it."""
    if module in ("pydicom", "nibabel"):
        _import_gdcm()
    try:
        return importlib.import_module(module)
    except ImportError:
        raise HistEqError(
            f"{purpose} needs a library that is not installed. Run: pip install {package}"
        ) from None


@cache
def _import_gdcm() -> None:
    """Import the decoder before pydicom does, which lets its warnings and errors out."""
    try:
        with warnings.catch_warnings():
            # As an error, this warning of its bindings would crash the interpreter.
            warnings.filterwarnings("ignore", "builtin type .* has no __module__")
            importlib.import_module("gdcm")
    except Exception:
        sys.modules["gdcm"] = None  # type: ignore[assignment]  # as if not installed


def unlabelled(data: Any) -> Image:
    """Wrap an array of which nothing else is known."""
    rgb = guess_rgb(data.shape)
    return Image([data], ImageDescription("?" * (data.ndim - rgb), rgb))


def guess_rgb(shape: Shape) -> bool:
    """Tell whether `enhance` would take the last axis for colour."""
    return len(shape) > 2 and shape[-1] in (3, 4)
