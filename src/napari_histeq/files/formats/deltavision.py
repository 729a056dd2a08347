"""DeltaVision's files."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import arrays
from ..description import Channel, ImageDescription
from ..series import Image, Series, library
from ..units import Step, measured_interval


def list_series(path: Path) -> list[Series]:
    """Return the one image of a file."""
    return [Series(path, partial(_read, path))]


def _read(path: Path) -> Image:
    with library("mrc", "mrc", "DeltaVision").DVFile(path) as file:
        header, offset, dtype = file.hdr, file.data.offset, file.dtype
        sizes = {a: n for a, n in file.sizes.items() if n > 1 or a in "YX"}
        lengths = zip("XYZ", file.voxel_size, strict=True)
        steps = {a: Step(size, "micrometer") for a, size in lengths if a in sizes}
        steps["T"] = Step(measured_interval(_times(file, sizes)), "second")
    description = ImageDescription("".join(sizes)).with_steps(steps)
    waves = [getattr(header, f"wave{n}", 0) for n in range(1, sizes.get("C", 1) + 1)]
    if any(waves):
        channels = tuple(Channel(f"{wave} nm" if wave > 0 else "") for wave in waves)
        description = replace(description, channels=channels)
    return Image([arrays.from_raw(path, dtype, (*sizes.values(),), offset)], description)


def _times(file: Any, sizes: dict[str, int]) -> dict[int, float]:
    """Return when each time point began, from the header that each section may have."""
    header = file.hdr
    each = 4 * (header.n_ints + header.n_floats)
    if "T" not in sizes or not 0 < each * header.n_sections <= header.ext_hdr_len:
        return {}
    if header.n_ints != 8:  # mrc finds the time stamp only after that many
        return {}
    stride = math.prod(list(sizes.values())[list(sizes).index("T") + 1 : -2])
    return {t: file.ext_hdr.frame(t * stride).timeStampSeconds for t in range(sizes["T"])}
