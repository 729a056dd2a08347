"""Time what should not matter: an image's content and size, and a fresh install.

Run ``python benchmarks/scaling.py [content] [size] [start]``; the default is all three.
"""

import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import bench
import numpy as np
from bench import Array, figure

import napari_histeq as he

#: One method for each pixel loop. The other curve methods share that of he.
GRAY_WORK = (
    "he",
    "clahe",
    "wahe",
    "cvc",
    "ldr",
    "exact",
    "cebr",
    "gle",
    "msrcr",
    "measure",
)
RGB_WORK = ("c1dhe", "hp1dhe", "hp2dhe", "tv3dhe")
TYPES = ("uint8", "uint16", "float32")
CONTENT_TARGET = 2
MEGAPIXELS = (4, 10, 20, 40)

IMPORT = """
from time import perf_counter as now
start = now()
import numpy
middle = now()
import napari_histeq
end = now()
from napari_histeq import *
print(middle - start, end - middle, now() - end)
"""
FIRST_RESULT = """
from time import perf_counter as now
import sys, numpy
from napari_histeq import enhance
image = numpy.load(sys.argv[1])
start = now()
import numba
middle = now()
enhance(image, "clahe")
print(middle - start, now() - middle)
"""


def textured(work: str, dtype: str, side: int = bench.SIDE) -> Array:
    if work in RGB_WORK:
        image = bench.rgb(side)
        scale = {"uint8": 1, "uint16": np.uint16(257), "float32": np.float32(1 / 255)}
        return np.asarray(image * scale[dtype])
    return (
        bench.real(side) if dtype == "float32" else bench.gray(side, np.iinfo(dtype).bits)
    )


def call(work: str, image: Array) -> Callable[[], object]:
    if work == "copy":
        return image.copy
    if work == "measure":
        return partial(he.measure, image, image.copy())
    return partial(he.enhance, image, work)


def dull(image: Array) -> list[Array]:
    """Return a constant image, one with two odd pixels, and one that is 90 % black."""
    constant = np.full_like(image, image.mean())
    flat = constant.copy()
    flat[-1, -2], flat[-1, -1] = image.min(), image.max()
    black, third = np.zeros_like(image), len(image) * 5 // 16
    black[third : 2 * third, third : 2 * third] = image[:third, :third]
    return [constant, flat, black]


def content() -> None:
    def rows() -> Iterator[list[str]]:
        for work in (*GRAY_WORK, *RGB_WORK):
            ratios = []
            for dtype in TYPES:
                image = textured(work, dtype)
                calls = [call(work, content) for content in (image, *dull(image))]
                usual, constant, flat, black = bench.race(*calls, seconds=0.5)
                ratios += [max(constant, flat) / usual, black / usual]
            yield [work, *map(figure, ratios), bench.verdict(max(ratios), CONTENT_TARGET)]

    print("Time on a flat or a mostly black 2048² image, over that on a textured one:\n")
    columns = [f"{dtype} {kind}" for dtype in TYPES for kind in ("flat", "black")]
    bench.table(["work", *columns, "target"], rows())


def size() -> None:
    def row(work: str, dtype: str) -> list[str]:
        sides = [math.isqrt(count * 10**6) for count in MEGAPIXELS]
        calls = [call(work, textured(work, dtype, side)) for side in sides]
        each = [t / side**2 for t, side in zip(bench.race(*calls), sides, strict=True)]
        growth = figure(each[-1] / each[0])
        return [f"{work}, {dtype}", *(figure(1e9 * time) for time in each), growth]

    print("Nanoseconds per pixel:\n")
    cases = [(work, dtype) for work in ("he", "clahe") for dtype in TYPES]
    cases += [("hp2dhe", "uint8"), ("measure", "uint8"), ("copy", "uint8")]
    header = ["work", *(f"{count} MP" for count in MEGAPIXELS), "last / first"]
    bench.table(header, (row(*case) for case in cases))


def fresh_process(code: str, *arguments: Path, runs: int, **variables: Path) -> list[float]:
    """Return the medians of the numbers that `code` prints."""
    ignored = ("NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
    usual = {name: value for name, value in os.environ.items() if name not in ignored}
    environment = usual | {name: str(path) for name, path in variables.items()}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    printed = [subprocess.check_output(command, env=environment) for _ in range(runs)]
    columns = zip(*(map(float, line.split()) for line in printed), strict=True)
    return [statistics.median(column) for column in columns]


def install_read_only(site: Path) -> None:
    """Copy the package. A file in place of each cache folder stops even root."""
    package = Path(he.__file__).parent
    shutil.copytree(package, site / package.name, ignore=lambda *_: ["__pycache__"])
    for module in list(site.rglob("__init__.py")):
        module.with_name("__pycache__").touch()


def first_results(folder: Path) -> Iterator[list[str]]:
    site, blocked = folder / "site", folder / "a file"
    install_read_only(site)
    blocked.touch()

    def home(path: Path) -> dict[str, Path]:
        return {"PYTHONPATH": site, "HOME": path, "XDG_CACHE_HOME": path}

    setups = [
        ("uint8", "ordinary", {"NUMBA_CACHE_DIR": folder / "uint8"}),
        ("uint16", "ordinary", {"NUMBA_CACHE_DIR": folder / "uint16"}),
        ("uint16", "read-only", home(folder / "home")),
        ("uint16", "read-only, and so is the home folder", home(blocked)),
    ]
    for dtype, install, variables in setups:
        image = folder / "image.npy"
        np.save(image, bench.gray(bits=8 if dtype == "uint8" else 12))
        before = set(folder.rglob("*.nbc"))
        _, cold = fresh_process(FIRST_RESULT, image, runs=1, **variables)
        numba, warm = fresh_process(FIRST_RESULT, image, runs=3, **variables)
        cached = len(set(folder.rglob("*.nbc")) - before)
        yield [dtype, install, figure(numba), figure(cold), figure(warm), str(cached)]


def start() -> None:
    numpy, ours, names = fresh_process(IMPORT, runs=11)
    print(
        f"Importing NumPy takes {figure(1e3 * numpy)} ms, "
        f"and napari_histeq {figure(1e3 * ours)} ms more. "
        f"The first use of its names takes another {figure(1e3 * names)} ms.\n"
    )
    print("Seconds to the first clahe result of a process, on a 2048² image:\n")
    header = ["image", "install", "import numba", "then, cold cache", "or warm cache"]
    with tempfile.TemporaryDirectory() as folder:
        bench.table([*header, "signatures cached"], first_results(Path(folder)), text=2)


def main() -> None:
    print(bench.machine("numba"))
    for section in (content, size, start):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()


if __name__ == "__main__":
    main()
