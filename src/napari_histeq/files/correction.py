"""What a user says of an image's axes and sizes, in place of what its file says."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.errors import HistEqError
from .description import ImageDescription, as_matrix
from .units import Step


def with_axes(description: ImageDescription, text: str) -> ImageDescription:
    """Rename the axes, and drop what held only under their old names."""
    axes = "".join(text.replace(",", " ").split()).upper()
    if description.rgb and axes.endswith("S"):
        axes = axes[:-1]
    elif description.rgb and len(axes) == len(description.axes) + 1:
        if description.gray_alpha:
            raise HistEqError("Its last axis is gray and alpha. Name the axes before it.")
        description = replace(description, axes=description.axes + "?", rgb=False)
    _check_axes(axes, description)
    old = description.axes
    if axes == old:
        return description

    def still_holds(at: int) -> bool:
        if old[at] in (axes[at], "?"):
            found = description.steps.get(at, Step(1))
            fits = not found.unit or found.temporal == (axes[at] == "T")
            return old[at] == axes[at] or (fits and axes[at] != "C")
        return old[at] in "ZYX" and axes[at] in "ZYX"

    kept = set(filter(still_holds, range(len(axes))))
    spare = description.singleton_steps
    steps = {at: spare[letter] for at, letter in enumerate(axes) if letter in spare}
    steps |= {at: found for at, found in description.steps.items() if at in kept}
    same_channels = axes.find("C") == old.find("C")
    renamed = replace(
        description,
        axes=axes,
        steps=steps,
        origin={at: value for at, value in description.origin.items() if at in kept},
        singleton_steps={a: found for a, found in spare.items() if a not in axes},
        channels=description.channels if same_channels else (),
        stored_axes=description.stored_axes.translate(str.maketrans(old, axes)),
        header=None,
    )
    moved = [at for at in range(len(axes)) if axes[at] != old[at]]
    if any(old[at] in "ZYX" or axes[at] in "ZYX" for at in moved):
        return replace(renamed, affine=None, irregular="", stored_axes="", flipped="")
    return renamed


def _check_axes(axes: str, description: ImageDescription) -> None:
    if odd := sorted(set(axes) - set("TCZYX?")):
        raise HistEqError(
            f"{odd[0]!r} is no axis. Use T for time, C for channels, Z, Y and X for "
            "space, and ? for any other."
        )
    if len(axes) != (count := len(description.axes)):
        beside = " beside its colours" if description.rgb else ""
        raise HistEqError(
            f"The image has {count} axes{beside}, and {axes or 'an empty text'} names "
            f"{len(axes)}. Give one letter for each; they are now {description.axes}."
        )
    if twice := [letter for letter in "TCZYX" if axes.count(letter) > 1]:
        raise HistEqError(f"{axes} names {twice[0]} twice. Give each letter once.")
    plane = axes.removesuffix("C")[-2:]
    if axes[-2:] != description.axes[-2:] and plane not in ("YX", "ZX", "ZY"):
        raise HistEqError(
            f"{axes} does not end in a plane. The letters name the axes in the order that "
            "they have, so end in YX, or in YXC if the channels come last."
        )


def with_sizes(
    description: ImageDescription, pixel_size: Sequence[Step], time_step: Step | None
) -> ImageDescription:
    """Set the size of a pixel or a voxel, and the time between frames."""
    if description.axes.endswith("??") and not set("YX") & set(description.axes):
        description = with_axes(description, description.axes[:-2] + "YX")
    given = {}
    if pixel_size:
        plane = [letter for letter in description.axes if letter in "ZYX"][-2:]
        if len(plane) < 2:
            raise HistEqError("The image has no plane. Name its axes first, such as YX.")
        letters = "ZYX" if len(pixel_size) == 3 else plane
        sizes = [*pixel_size, *pixel_size] if len(pixel_size) == 1 else pixel_size
        given = dict(zip(letters, sizes, strict=True))
    if time_step:
        given["T"] = time_step
    axes = description.axes
    if missing := [letter for letter in given if letter not in axes]:
        if len(missing) == axes.count("?") == 1:
            description = with_axes(description, axes.replace("?", missing[0]))
        elif "?" in axes or ("T" in missing and "Z" in axes):
            raise HistEqError(
                f"The image has no axis {missing[-1]}: its axes are {axes}. Name its axes "
                "too."
            )
    return _calibrated(description, given)


def _calibrated(description: ImageDescription, given: dict[str, Step]) -> ImageDescription:
    axes = description.axes
    steps = {at: given[letter] for at, letter in enumerate(axes) if letter in given}
    origin = dict(description.origin)
    for at in origin.keys() & steps.keys():
        unit = description.steps.get(at, Step(1)).unit
        origin[at] = Step(origin[at], unit).to(str(steps[at].unit)) or 0.0
    affine = description.affine
    if affine is not None:
        matrix = np.array(affine)
        for column, letter in zip(matrix[:3].T, "XYZ", strict=False):
            if letter in given:
                column *= (given[letter].to("millimeter") or 1) / np.linalg.norm(column)
        affine = as_matrix(matrix)
    spare = {letter: found for letter, found in given.items() if letter not in axes}
    return replace(
        description,
        steps={**description.steps, **steps},
        origin=origin,
        singleton_steps={**description.singleton_steps, **spare},
        affine=affine,
        header=None,
    )
