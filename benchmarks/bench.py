"""What the benchmarks share: textured images, a fair stopwatch, and Markdown."""

import functools
import itertools
import math
import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
from skimage import data

Array = npt.NDArray[Any]

SIDE = 2048
_TILE = 512
#: Photographs that come with scikit-image and need no download.
_COLOUR = (
    *("astronaut", "chelsea", "coffee", "hubble_deep_field"),
    *("immunohistochemistry", "retina", "rocket"),
)
_GRAY = ("brick", "camera", "cell", "coins", "grass", "gravel", "moon", "page", "text")
#: Each contender runs for at least this long in a turn, in seconds.
_TURN = 0.02


@functools.cache
def _photograph(name: str) -> Array:
    """Return the middle of a photograph, mirrored outward if it is too small."""
    image = getattr(data, name)()
    margins = [(0, max(_TILE - length, 0)) for length in image.shape[:2]]
    image = np.pad(image, margins + [(0, 0)] * (image.ndim - 2), "symmetric")
    y, x = ((length - _TILE) // 2 for length in image.shape[:2])
    return np.asarray(image[y : y + _TILE, x : x + _TILE])


def _mosaic(tiles: list[Array], side: int) -> Array:
    supply, across = itertools.cycle(tiles), range(math.ceil(side / _TILE))
    rows = [np.hstack([next(supply) for _ in across]) for _ in across]
    return np.ascontiguousarray(np.vstack(rows)[:side, :side])


def rgb(side: int = SIDE) -> Array:
    """Return a uint8 mosaic of colour photographs, at their own resolution."""
    return _mosaic([_photograph(name) for name in _COLOUR], side)


def gray(side: int = SIDE, bits: int = 8) -> Array:
    """Return a mosaic of 16 photographs. Bits past the eighth are noise."""
    tiles = [_photograph(name).mean(-1).round().astype(np.uint8) for name in _COLOUR]
    image = _mosaic(tiles + [_photograph(name) for name in _GRAY], side)
    if bits == 8:
        return image
    noise = np.random.default_rng(0).integers(0, 1 << bits - 8, image.shape, np.uint16)
    return np.asarray(image.astype(np.uint16) << bits - 8 | noise)


def real(side: int = SIDE) -> Array:
    """Return the 16-bit mosaic as float32, from 0 to 1."""
    return gray(side, 16) / np.float32(65535)


def volume() -> Array:
    """Return 128×256×256 12-bit voxels: a window that drifts across the mosaic."""
    plane = gray(bits=12)
    return np.stack([plane[7 * z :, 13 * z :][:256, :256] for z in range(128)])


def race(*contenders: Callable[[], object], seconds: float = 1.5) -> list[float]:
    """Return each contender's time: the median, over rounds, of its best in a turn.

    Taking turns shares out the machine's noise. A turn holds several quick calls, so
    that nobody is timed while the last one's threads still spin.
    """
    for contender in contenders:  # compile, and warm the allocator
        contender()
    rounds: list[list[float]] = []
    end = time.perf_counter() + seconds
    while len(rounds) < 3 or time.perf_counter() < end:
        rounds.append([_turn(contender) for contender in contenders])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _turn(contender: Callable[[], object]) -> float:
    times: list[float] = []
    while sum(times) < _TURN:
        start = time.perf_counter()
        contender()
        times.append(time.perf_counter() - start)
    return min(times)


def figure(value: float) -> str:
    """Write a positive number to two significant digits, or whole from 10 up."""
    return f"{value:,.{max(1 - math.floor(math.log10(value)), 0)}f}"


def verdict(value: float, target: float) -> str:
    """Write a target, and say so if the value misses it."""
    return f"{target:g}" + (" **missed**" if value > target else "")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text: int = 1) -> None:
    """Print rows as they come. The first `text` columns are words, the rest numbers."""
    rule = ["---"] * text + ["---:"] * (len(header) - text)
    for row in itertools.chain([header, rule], rows):
        print("|", " | ".join(row), "|", flush=True)
    print()


class Timing(NamedTuple):
    """One run of one row, in seconds."""

    work: str
    against: str
    target: float | None
    ours: float
    theirs: float


def ratios(sections: Iterable[Iterable[Timing]]) -> None:
    """Print each row's medians over its runs, a section at a time."""
    header = ["work", "against", "ours, ms", "theirs, ms", "ratio", "all runs", "target"]
    table(header, (row for timings in sections for row in _rows(timings)), text=2)


def _rows(timings: Iterable[Timing]) -> Iterator[list[str]]:
    runs: dict[tuple[str, str, float | None], list[tuple[float, float]]] = {}
    for work, against, target, ours, theirs in timings:
        runs.setdefault((work, against, target), []).append((ours, theirs))
    for (work, against, target), times in runs.items():
        each = [ours / theirs for ours, theirs in times]
        ratio = statistics.median(each)
        digits = 3 if ratio < 0.1 else 2
        yield [
            work,
            against,
            *(figure(1e3 * statistics.median(side)) for side in zip(*times, strict=True)),
            f"{ratio:.{digits}f}",
            f"{min(each):.{digits}f} to {max(each):.{digits}f}",
            "" if target is None else verdict(ratio, target),
        ]


def machine(*packages: str) -> str:
    """Describe the hardware and the versions in a sentence."""
    processor, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists() and (model := re.search(r"model name\s*: (.+)", info.read_text())):
        processor = model[1]
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", *packages))
    return (
        f"{processor} ({platform.machine()}), {os.cpu_count()} cores, "
        f"{platform.system()}; Python {platform.python_version()}, {versions}.\n"
    )
