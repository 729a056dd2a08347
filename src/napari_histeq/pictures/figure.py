"""`figure`."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..core.errors import HistEqError
from ..core.methods.base import Method
from ..core.pixels import pyramid
from ..core.pixels.source import ImageLike
from ..core.recipe import Recipe
from ..files import arrays
from ..files.description import ImageDescription
from ..files.inputs import find_inputs
from ..files.series import Image
from ..files.treatment import APART, Treatment
from ..files.units import axis_letters
from .balance import balanced_alike
from .layouts import FigureOptions
from .saving import NO_SCALE_BAR
from .staging import Selection, staged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: An array, or the path of a file or a folder.
Given = ImageLike | str | os.PathLike[str]
RecipeLike = Recipe | Method | str


def figure(
    images: Given | Sequence[Given] | Mapping[str, Given],
    recipe: RecipeLike | Sequence[RecipeLike] | None = None,
    *,
    layout: Literal["before-after", "channels", "result", "methods"] | None = None,
    plane: int | Mapping[str, int] | None = None,
    projection: Literal["max", "mean"] | None = None,
    channel_axis: int | None = None,
    pixel_size: str | None = None,
    histograms: bool = False,
    inset: bool | tuple[int, int] = False,
    colorblind: bool = False,
    width: float = 180.0,
) -> "Figure":
    """Draw a figure of enhanced images, with labels, scale bars and intensity bars.

    Parameters
    ----------
    images : array_like, path, or a list or dict of them
        Each image gets a row. The keys of a dict are its labels; otherwise those are the
        names of the files.
    recipe : Recipe, method name or instance, or a list of them, optional
        How to enhance. Each image is fitted on its own, unless the recipe comes from
        `Recipe.fixed`. Channels and frames are enhanced apart, unless it names `axes`.
    layout : {"before-after", "channels", "result", "methods"}, optional
        The source beside the result; each channel in gray beside the merge; the results
        alone; or the source beside the result of each recipe. The default is "methods"
        for a list of recipes, "before-after" for one and "result" for none.
    plane : int or dict, optional
        The plane of a stack, counted from 0, or one for each axis, as in
        ``{"T": 0, "Z": 12}``. The default is the middle.
    projection : {"max", "mean"}, optional
        Project over Z, and enhance the projection.
    channel_axis : int, optional
        Where the channels of an array lie. Files and the recipes of composites know that.
    pixel_size : str, optional
        Such as "0.65 um". It overrules a file's. Without either, there is no scale bar.
    histograms : bool
        Draw each panel's histogram under it.
    inset : bool or (row, column)
        Magnify the most detailed spot of each image, or that about a pixel.
    colorblind : bool
        Give composites colours that colour-blind readers can tell apart.
    width : float
        In millimetres. The height follows.

    Returns
    -------
    matplotlib.figure.Figure
        It is not known to pyplot. Its ``savefig`` keeps text as text and pixels as they
        are in SVG and PDF, and stores the recipe and a methods text as metadata.

    Raises
    ------
    HistEqError
        If an image cannot be read, enhanced or shown as asked.

    Examples
    --------
    >>> import numpy as np
    >>> cells = np.random.default_rng(0).poisson(20, (64, 64))
    >>> drawn = figure({"control": cells}, "clahe", pixel_size="0.65 um", width=89)
    >>> drawn.savefig("control.pdf")  # doctest: +SKIP
    """
    from .drawing import draw_figure

    several = isinstance(recipe, list | tuple)
    recipes: list[Any] = list(recipe) if isinstance(recipe, list | tuple) else [recipe]
    layout = layout or ("methods" if several else "before-after" if recipe else "result")
    options = FigureOptions(layout, histograms, inset, colorblind, width=width)
    if not recipes or (len(recipes) > 1 and layout != "methods"):
        raise HistEqError('Give one recipe, or several with the layout "methods".')
    if not isinstance(pixel_size, str | None):
        raise HistEqError('Give the pixel size with its unit, such as "0.65 um".')
    selection = Selection(plane, projection, apart=layout == "channels")
    scenes, cautions = [], []
    with arrays.reading((OSError, RuntimeError)):
        for name, given in _named(images):
            for one in recipes:
                try:
                    image, treatment = _prepared(given, one, channel_axis, pixel_size)
                    scene, said = staged(image, name, treatment, selection)
                except HistEqError as error:
                    raise HistEqError(f"{name}: {error}" if name else str(error)) from None
                scenes.append(scene)
                if scene.recipe and scene.recipe.method.name == "curve":
                    cautions += [f"{name}: {warning}" for warning in said.warnings]
        drawn = draw_figure(balanced_alike(scenes), options)
    cautions += [
        f"In the figure, {note}." for note in drawn.notes if NO_SCALE_BAR not in note
    ]
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return drawn


def _named(images: Any) -> list[tuple[str, Any]]:
    """List the arrays and the opened images, each with a name that no other has."""
    if isinstance(images, Mapping):
        entries = [(str(name), given) for name, given in images.items()]
    elif isinstance(images, list | tuple) and all(map(_is_image, images)):
        entries = [("", given) for given in images]
    else:
        entries = [("", images)]
    found = [entry for name, given in entries for entry in _opened(name, given)]
    if not found:
        raise HistEqError("There are no images to draw. Give at least one.")
    if len(found) == 1:
        return found
    names = [name for name, _ in found]
    return [
        (name if name and names.count(name) == 1 else f"{name or 'image'} {number}", given)
        for number, (name, given) in enumerate(found, 1)
    ]


def _is_image(given: Any) -> bool:
    """Tell an image in a list from a row of an image that is given as nested lists."""
    if isinstance(given, str | os.PathLike) or pyramid.is_pyramid(given):
        return True
    return len(getattr(given, "shape", ())) > 1


def _opened(name: str, given: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(given, str | os.PathLike):
        yield name, given
        return
    try:
        for found in find_inputs([Path(given).expanduser()]):
            yield name or found.stem, found.series.open()
    except HistEqError as error:
        raise HistEqError(f"{os.fspath(given)}: {error}") from None


def _prepared(
    given: Any, recipe: RecipeLike | None, channel_axis: int | None, pixel_size: str | None
) -> tuple[Image, Treatment | None]:
    # A file's padding and window hold for a bare method, as in `napari-histeq render`.
    from_file = isinstance(given, Image) and not isinstance(recipe, Recipe)
    full = recipe if isinstance(recipe, Recipe | None) else Recipe(recipe)
    image = given if isinstance(given, Image) else _described(given, full, channel_axis)
    if pixel_size is not None:
        image = replace(
            image, description=image.description.corrected(pixel_size=pixel_size)
        )
    if full is None:
        return image, None
    apart = full.axes is None and not full.channels
    return image, Treatment(full, APART if apart else None, padding=from_file)


def _described(array: Any, recipe: Recipe | None, channel_axis: int | None) -> Image:
    """Say of an array what its arguments, its recipe or xarray's labels tell."""
    letters = axis_letters(getattr(array, "dims", ()))
    if channel_axis is None and recipe:
        channel_axis = recipe.channel_axis
    rgb = recipe.rgb if recipe else None
    if channel_axis is not None or "C" in letters[:-1]:
        rgb = False
    levels = pyramid.sources(array, rgb, None, None)
    ndim = len(levels[0].shape)
    axes = list((letters or "?" * ndim)[:ndim])
    if channel_axis is not None:
        if (
            not isinstance(channel_axis, int | np.integer)
            or not -ndim <= channel_axis < ndim
        ):
            raise HistEqError(f"channel_axis cannot be {channel_axis!r} for {ndim} axes.")
        axes = ["?" if letter == "C" else letter for letter in axes]
        axes[channel_axis] = "C"
    description = ImageDescription("".join(axes), levels[0].rgb)
    return Image([level.data for level in levels], description)
