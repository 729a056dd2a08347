"""Where the tiles of a DICOM slide lie (PS3.3 C.7.6.17.3)."""

import math
from dataclasses import dataclass
from typing import Any

from ...core.errors import HistEqError
from ...core.pixels.regions import Shape
from .dicom_elements import flattened, number, terms


@dataclass(frozen=True)
class Tiles:
    """The frames of one file as one image."""

    #: The numbers of optical paths, focal planes, rows and columns of pixels.
    shape: Shape
    #: The same, with the rows and columns counted in tiles.
    grid: Shape
    #: The frame at each place of the grid; None if they fill it in order.
    frames: dict[Shape, int] | None
    path_names: tuple[str, ...]
    #: "VOLUME" for a level of the slide itself, or "LABEL", "OVERVIEW" or "THUMBNAIL".
    flavor: str


def tiles(header: Any, count: int) -> Tiles | None:
    """Lay out a file's frames, if they are tiles."""
    if "TotalPixelMatrixRows" not in header:
        return None
    if header.get("ConcatenationUID"):
        raise _refusal("is one part of a concatenation")
    size = int(header.TotalPixelMatrixRows), int(header.TotalPixelMatrixColumns)
    grid = -(-size[0] // header.Rows), -(-size[1] // header.Columns)
    paths = header.get("OpticalPathSequence") or []
    names = tuple(str(path.get("OpticalPathDescription") or "") for path in paths)
    depth = int(number(header.get("TotalPixelMatrixFocalPlanes")) or 1)
    leading, frames = (max(len(paths), 1), depth), None
    full = header.get("DimensionOrganizationType") == "TILED_FULL"
    if not full and count > 1:
        frames = _sparse(
            header, [path.get("OpticalPathIdentifier") for path in paths], grid
        )
        leading = leading[0], max(place[1] for place in frames) + 1
    elif count != (needed := math.prod((*leading, *grid))):
        raise _refusal(f"has {count} tiles where its size needs {needed}")
    flavor = [*terms(header.get("ImageType"))[2:], "VOLUME"][0]
    return Tiles((*leading, *size), (*leading, *grid), frames, names, flavor)


def _sparse(header: Any, paths: list[str], grid: Shape) -> dict[Shape, int]:
    listed = list(map(flattened, header.get("PerFrameFunctionalGroupsSequence") or []))
    if not listed or any("RowPositionInTotalImagePixelMatrix" not in x for x in listed):
        raise _refusal("does not say where its tiles lie")
    heights = [number(x.get("ZOffsetInSlideCoordinateSystem")) or 0 for x in listed]
    planes = {height: at for at, height in enumerate(sorted(set(heights)))}
    if len(planes) > (number(header.get("TotalPixelMatrixFocalPlanes")) or 1):
        planes = dict.fromkeys(planes, 0)  # the focus follows the tissue from tile to tile
    frames: dict[Shape, int] = {}
    for at, (groups, height) in enumerate(zip(listed, heights, strict=True)):
        row, y = divmod(groups["RowPositionInTotalImagePixelMatrix"] - 1, header.Rows)
        column, x = divmod(
            groups["ColumnPositionInTotalImagePixelMatrix"] - 1, header.Columns
        )
        path = groups.get("OpticalPathIdentifier")
        place = (paths.index(path) if path in paths else 0, planes[height], row, column)
        inside = 0 <= row < grid[0] and 0 <= column < grid[1]
        if y or x or not inside or frames.setdefault(place, at) != at:
            raise _refusal("has tiles that overlap, or lie off its grid (TILED_SPARSE)")
    return frames


def _refusal(cause: str) -> HistEqError:
    return HistEqError(
        f"This DICOM slide {cause}, and is not assembled. Convert it to OME-TIFF."
    )
