"""Pictures as files, which say in their metadata how they were made."""

import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from ..core.atomic import replacing
from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.recipe import CompositeRecipe, Recipe
from .canvas import MOST_PIXELS, picture
from .marks import Marks, ScaleBar, scale_bar
from .methods_text import methods_text
from .scene import Scene

#: The formats of pictures, each with its endings; the first is the one given.
ENDINGS = {
    "png": (".png",),
    "tiff": (".tif", ".tiff"),
    "svg": (".svg",),
    "pdf": (".pdf",),
    "gif": (".gif",),
    "mp4": (".mp4",),
}
RASTER, VECTOR, MOVIES = ("png", "tiff"), ("svg", "pdf"), ("gif", "mp4")
#: Our reader takes no pixel size from a file that names this as its software.
SOFTWARE = f"napari-histeq {__version__} picture"
NO_SCALE_BAR = "it has no scale bar, since its pixel size is unknown"


class Provenance(NamedTuple):
    """How a picture was made."""

    #: The sentences for a methods section.
    text: str
    #: The recipe as JSON; a list of them if there are several, and empty if none.
    recipe: str

    @classmethod
    def of(cls, scenes: Sequence[Scene], through: int | None = None) -> "Provenance":
        """Describe the images of one picture, figure, or movie `through` an axis."""
        stored = [recipe.to_dict() for recipe in map(_recipe, scenes) if recipe]
        texts = list(dict.fromkeys(map(json.dumps, stored)))
        recipe = f"[{', '.join(texts)}]" if len(texts) > 1 else "".join(texts)
        return cls(methods_text(scenes, through), recipe)

    def with_bar(self, bar: ScaleBar | None) -> "Provenance":
        """Add the length of a scale bar, which a small picture has no room to say."""
        return self._replace(text=f"{self.text} Scale bar: {bar.label}.") if bar else self

    def png_texts(self) -> dict[str, str]:
        """Return the entries for a PNG's text chunks."""
        texts = {"Software": SOFTWARE, "Description": self.text, "histeq": self.recipe}
        return {key: text for key, text in texts.items() if text}

    def comment(self) -> str:
        """Return both as JSON in ASCII, for a format that has one field for text."""
        recipe = json.loads(self.recipe or "null")
        return json.dumps({"methods": self.text, "histeq": recipe})


def format_of(path: Path, allowed: Collection[str]) -> str:
    """Return the format that a name asks for, or refuse a name that asks for none."""
    for kind in allowed:
        if path.suffix.lower() in ENDINGS[kind]:
            if path.is_dir():
                raise HistEqError(f"{path} is a folder. Choose another name.")
            return kind
    endings = " or ".join(ENDINGS[kind][0] for kind in allowed)
    raise HistEqError(f"{path.name} cannot be written here. End its name in {endings}.")


def marked_picture(scene: Scene, with_scale_bar: bool = False) -> tuple[Array, list[str]]:
    """Return a scene's picture as 8-bit RGB, and notes on where it falls short."""
    pixels, notes = picture(scene), reduction_notes(scene, MOST_PIXELS)
    if not with_scale_bar:
        return pixels, notes
    if (bar := scale_bar(scene)) is None:
        return pixels, [*notes, NO_SCALE_BAR]
    marks = Marks(pixels, bar)
    return marks.drawn(pixels), notes + marks.notes


def save_picture(scene: Scene, path: Path, with_scale_bar: bool = False) -> list[str]:
    """Write what is shown as PNG or TIFF, and return notes on where it falls short."""
    kind = format_of(path, RASTER)
    pixels, notes = marked_picture(scene, with_scale_bar)
    provenance = Provenance.of([scene]).with_bar(
        scale_bar(scene) if with_scale_bar else None
    )
    with replacing(path) as draft:
        write_rgb(pixels, draft, kind, provenance)
    return notes


def write_rgb(
    pixels: Array, path: Path, kind: str, provenance: Provenance, dpi: float | None = None
) -> None:
    """Write 8-bit RGB in one of the `RASTER` formats."""
    if kind == "tiff":
        import tifffile

        tifffile.imwrite(
            path,
            pixels,
            photometric="rgb",
            compression="lzw",  # which journals ask for
            description=provenance.comment(),
            software=SOFTWARE,
            metadata=None,
            ome=False,
            resolution=(dpi, dpi) if dpi else None,
            resolutionunit="inch" if dpi else None,
        )
        return
    from PIL import Image, PngImagePlugin

    info = PngImagePlugin.PngInfo()
    for key, text in provenance.png_texts().items():
        info.add_text(key, text)
    Image.fromarray(pixels).save(
        path, "PNG", pnginfo=info, dpi=dpi and (dpi, dpi), compress_level=4
    )


def reduction_notes(scene: Scene, most_pixels: int) -> list[str]:
    """Say so, if a plane is too large to be pictured pixel for pixel."""
    rows, columns = scene.size
    if rows * columns <= most_pixels:
        return []
    return [
        f"its {rows}×{columns} pixels are reduced to at most {most_pixels >> 20} million"
    ]


def _recipe(scene: Scene) -> Recipe | None:
    recipes = [channel.recipe for channel in scene.channels]
    if scene.recipe or not any(recipes):
        return scene.recipe
    if len(recipes) == 1:
        return recipes[0]
    channels = [(channel.name, channel.recipe) for channel in scene.channels]
    return CompositeRecipe(channels, -3)
