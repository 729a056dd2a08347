"""A method with its parameters and options, which can be stored and run again."""

import os
from collections.abc import Mapping
from typing import Any

from . import recipe_format
from .errors import HistEqError
from .fitting.plan import Plan
from .fitting.settings import Settings
from .pixels import pyramid
from .pixels.source import ImageLike
from .running.in_memory import render


class Recipe(Settings):
    """A method, its parameters and the options of `enhance`.

    It takes the arguments of `enhance`, less the image and the mask. A recipe with
    `needs_mask` refuses to run without a mask.

    Examples
    --------
    >>> recipe = Recipe("clahe", clip_limit=4, axes=(-2, -1))
    >>> Recipe.from_dict(recipe.to_dict()) == recipe
    True
    """

    def apply(self, image: ImageLike, *, mask: ImageLike | None = None) -> Any:
        """Enhance an image, as `enhance` does."""
        levels = pyramid.sources(image, self.rgb, mask, self.background)
        plan, fitted = Plan.of_pyramid(self, levels)
        multiscale = pyramid.is_pyramid(image)
        if not multiscale and levels[0].chunks is None:
            return render(plan, levels[0].read())
        from .running.lazy import enhance_lazily

        results = enhance_lazily(plan, levels, fitted)
        return results if multiscale else results[0]

    def to_dict(self) -> dict[str, Any]:
        """Return the plain form that files and ``layer.metadata["histeq"]`` hold."""
        return recipe_format.to_dict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Recipe":
        """Read what `to_dict` gave, in this release or an earlier one."""
        return cls(**recipe_format.arguments(stored))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON."""
        recipe_format.write(self.to_dict(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a recipe from a JSON file."""
        try:
            return cls.from_dict(recipe_format.read(path))
        except HistEqError as error:
            raise HistEqError(f"{os.fspath(path)}: {error}") from None
