"""The speed targets, each as the median of several runs in processes of their own.

Run ``python benchmarks/targets.py [--runs 5] [SECTION...]``; ``--help`` lists them. The
preview needs a display, and one row of the windows needs SimpleITK.
"""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import bench
import big_stack
import cv2
import dask.array as da
import numpy as np
import zarr
from bench import Array, Timing
from peers import CLASS_METHODS, LIKE_BBHE
from skimage.filters import rank

import napari_histeq as he

PLANES = 32
#: Fills the kernel cache for the image and the methods that the Workbench starts with.
WARM_UP = """
import bench, napari_histeq as he
for method in ("clahe", "naclahe"):
    image = bench.gray(bits=12)
    he.measure(he.enhance(image, method, value_range="auto"), image)
"""


def small() -> list[Timing]:
    clahe, timings = cv2.createCLAHE(he.CLAHE().clip_limit, (8, 8)), []
    heats = (
        ("he", 512, "OpenCV equalizeHist", cv2.equalizeHist),
        ("clahe", 256, "OpenCV CLAHE", clahe.apply),
    )
    # A data loader has a process for each core, and so turns OpenCV's threads off.
    for threads, note in ((cv2.getNumThreads(), ""), (1, ", one thread")):
        cv2.setNumThreads(threads)
        for name, side, peer, theirs in heats:
            image = bench.gray(side)
            times = bench.race(partial(he.enhance, image, name), partial(theirs, image))
            timings.append(Timing(f"{name}, {side}² uint8", peer + note, 1, *times))
    return timings


def in_memory() -> list[Timing]:
    gray, rgb = bench.gray(), bench.rgb()
    images = {"uint8": gray, "12-bit": bench.gray(bits=12), "float32": bench.real()}
    timings = []

    def race(
        image: Array,
        kind: str,
        peer: str,
        theirs: Callable[[], object],
        **targets: float,
    ) -> None:
        ours = [partial(he.enhance, image, name) for name in targets]
        against, *times = bench.race(theirs, *ours, seconds=1 + len(ours) / 3)
        for (name, target), seconds in zip(targets.items(), times, strict=True):
            timings.append(Timing(f"{name}, 2048² {kind}", peer, target, seconds, against))

    equalize, classes = partial(cv2.equalizeHist, gray), dict.fromkeys(CLASS_METHODS, 1)
    race(gray, "uint8", "OpenCV equalizeHist", equalize, he=0.7, **classes)
    for kind in ("uint8", "12-bit"):
        bbhe = partial(he.enhance, images[kind], "bbhe")
        race(images[kind], kind, "our bbhe", bbhe, **dict.fromkeys(LIKE_BBHE, 1.2))
    clahe = cv2.createCLAHE(he.CLAHE().clip_limit, (8, 8))
    for kind in ("uint8", "12-bit"):
        theirs = partial(clahe.apply, images[kind])
        race(images[kind], kind, "OpenCV CLAHE", theirs, clahe=0.5)
    for kind, image in images.items():
        race(image, kind, "our clahe", partial(he.enhance, image, "clahe"), naclahe=3)

    def by_channel() -> object:
        return cv2.merge([cv2.equalizeHist(channel) for channel in cv2.split(rgb)])

    race(rgb, "RGB", "OpenCV split, equalizeHist, merge", by_channel, hp1dhe=2)
    return timings


def windows() -> list[Timing]:
    gray, timings = bench.gray(1024), []

    def ours(name: str, window: int) -> Callable[[], object]:
        return partial(he.enhance, gray, name, window=window)

    def race(
        name: str, window: int, peer: str, theirs: Callable[[], object], target: float
    ) -> None:
        times = bench.race(ours(name, window), theirs)
        timings.append(
            Timing(f"{name}, window {window}, 1024² uint8", peer, target, *times)
        )

    equalize = partial(rank.equalize, gray, np.ones((127, 127), bool))
    race("swahe", 127, "skimage rank.equalize", equalize, 0.07)
    if importlib.util.find_spec("SimpleITK"):
        import SimpleITK

        image, radius = SimpleITK.GetImageFromArray(gray), (15, 15)
        adaptive = partial(SimpleITK.AdaptiveHistogramEqualization, image, radius)
        race("stark", 31, "SimpleITK AdaptiveHistogramEqualization", adaptive, 0.1)
    for name in ("swahe", "stark", "agcch"):
        race(name, 255, "the same, window 31", ours(name, 31), 1.3)
    return timings


def repeated(
    once: Callable[[], list[Timing]], runs: int, scratch: Path
) -> Iterator[Timing]:
    for _ in range(runs):
        yield from big_stack.apart(once)


def out_of_core(source: Path, target: Path) -> Timing:
    stack = zarr.open_array(source, mode="r")

    def seconds(make: Callable[[], da.Array]) -> float:
        start = time.perf_counter()
        make().to_zarr(str(target))
        passed = time.perf_counter() - start
        shutil.rmtree(target)
        return passed

    seconds(lambda: he.enhance(da.from_zarr(stack)[:1], "he"))  # load the kernels
    theirs = seconds(lambda: da.from_zarr(stack))
    ours = seconds(lambda: he.enhance(stack, "he"))
    work = f"he, Zarr to Zarr, {PLANES}×2048² 12-bit"
    return Timing(work, "a plain dask copy", 1.15, ours, theirs)


def zarr_runs(runs: int, scratch: Path) -> Iterator[Timing]:
    big_stack.generate(scratch / "stack.zarr", PLANES)
    for _ in range(runs):
        yield big_stack.apart(out_of_core, scratch / "stack.zarr", scratch / "out.zarr")


def preview_runs(runs: int, scratch: Path) -> Iterator[Timing]:
    def run(cache: str, *args: str) -> bytes:
        return subprocess.check_output(
            [sys.executable, *args],
            cwd=Path(__file__).parent,
            env=os.environ | {"NUMBA_CACHE_DIR": str(scratch / cache)},
        )

    run("warm", "-c", WARM_UP)
    for number in range(runs):
        cold, warm = (
            float(run(cache, "slider.py", "first_preview").split()[1])
            for cache in (f"cold-{number}", "warm")
        )
        yield Timing("first preview, cold kernel cache", "the same, warm", 2, cold, warm)


SECTIONS = {
    "small": partial(repeated, small),
    "memory": partial(repeated, in_memory),
    "windows": partial(repeated, windows),
    "zarr": zarr_runs,
    "preview": preview_runs,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}")
    parser.add_argument("--runs", type=int, default=5)
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    sections = args.sections or list(SECTIONS)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        sections = [name for name in sections if name != "preview"]
        print("The first preview is left out, as there is no display.\n")
    print(bench.machine("numba", "opencv-python-headless", "dask", "zarr"))
    print(f"The median of {args.runs} runs.\n")
    with tempfile.TemporaryDirectory(prefix="histeq-targets-") as scratch:
        bench.ratios(SECTIONS[name](args.runs, Path(scratch)) for name in sections)


if __name__ == "__main__":
    main()
