"""Time `napari-histeq enhance -m clahe` on a folder, and as the first command of all.

Each contender is a process of its own, timed from start to exit, and they take turns.

    python benchmarks/commands.py [--files 300] [--rounds 5]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bench
import numpy as np
import skimage.data
import skimage.transform
import tifffile
from bench import Timing

LOOP = """
import pathlib, cv2
clahe = cv2.createCLAHE(clipLimit=3, tileGridSize=(8, 8))
pathlib.Path("out").mkdir()
for path in sorted(pathlib.Path("in").glob("*.tif")):
    result = clahe.apply(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
    cv2.imwrite(f"out/{path.name}", result, [cv2.IMWRITE_TIFF_COMPRESSION, 1])
"""
COPY = "import shutil; shutil.copytree('in', 'out')"
MAIN = "import sys; from napari_histeq.cli import main; sys.exit(main())"


def write_files(folder, count):
    """Write 1024² fields of 12 bits, with shot noise."""
    folder.mkdir()
    light = 100 + 3500 * skimage.transform.resize(skimage.data.cell(), (1024, 1024))
    field = np.random.default_rng(0).poisson(light).clip(0, 4095).astype(np.uint16)
    for number in range(count):
        tifffile.imwrite(folder / f"field_{number:03}.tif", np.roll(field, 7 * number, 1))


def seconds(folder, *program, kernels="kernels"):
    """Time a program, with Python's bytecode cached as pip leaves it."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / kernels)}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-c", *program]
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=env, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def enhance(folder, inputs, **options):
    return seconds(folder, MAIN, "enhance", inputs, "-o", "out", "-m", "clahe", **options)


def timings(folder, files, rounds):
    write_files(folder / "in", files)
    tifffile.imwrite(folder / "small.tif", bench.gray(512, bits=12))
    enhance(folder, "in")  # compiles the kernels
    work = f"clahe, {files} TIFFs of 1024² 12-bit"
    for _ in range(rounds):
        # How fast files are written depends on what ran before, so both follow a copy.
        copy, ours = seconds(folder, COPY), enhance(folder, "in")
        _, loop = seconds(folder, COPY), seconds(folder, LOOP)
        yield Timing(work, "a plain OpenCV loop", 0.6, ours, loop)
        yield Timing(work, "a copy of the files", None, ours, copy)
    for number in range(rounds):
        first, second = (enhance(folder, "small.tif", kernels=f"{number}") for _ in "12")
        yield Timing(
            "first command, one 512² 12-bit TIFF", "the second", 1.5, first, second
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--files", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    print(bench.machine("numba", "tifffile", "opencv-python-headless"))
    with tempfile.TemporaryDirectory(prefix="histeq-commands-") as scratch:
        bench.ratios([timings(Path(scratch), args.files, args.rounds)])


if __name__ == "__main__":
    main()
