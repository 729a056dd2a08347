"""Time `enhance -m clahe` on a folder of TIFFs, beside a plain OpenCV loop and a copy.

Each is a process of its own, from start to exit, and they take turns.

    python benchmarks/folder.py [--files 300] [--rounds 5]
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import skimage.data
import skimage.transform
import tifffile

LOOP = """
import pathlib, cv2
clahe = cv2.createCLAHE(clipLimit=3, tileGridSize=(8, 8))
pathlib.Path("out").mkdir()
for path in sorted(pathlib.Path("in").glob("*.tif")):
    result = clahe.apply(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
    cv2.imwrite(f"out/{path.name}", result, [cv2.IMWRITE_TIFF_COMPRESSION, 1])
"""
OURS = "import sys; from napari_histeq.cli import main; sys.exit(main())"
PROGRAMS = {
    "napari-histeq": [OURS, "enhance", "in", "-o", "out", "-m", "clahe"],
    "OpenCV": [LOOP],
    "copy": ["import shutil; shutil.copytree('in', 'out')"],
}


def write_files(folder, count):
    """Write 1024² fields of 12 bits, with shot noise."""
    folder.mkdir()
    light = 100 + 3500 * skimage.transform.resize(skimage.data.cell(), (1024, 1024))
    field = np.random.default_rng(0).poisson(light).clip(0, 4095).astype(np.uint16)
    for number in range(count):
        tifffile.imwrite(folder / f"field_{number:03}.tif", np.roll(field, 7 * number, 1))


def seconds(program, folder):
    shutil.rmtree(folder / "out", ignore_errors=True)
    start = time.perf_counter()
    command = [sys.executable, "-c", *program]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        write_files((folder := Path(name)) / "in", args.files)
        seconds(PROGRAMS["napari-histeq"], folder)  # kernels may have to compile
        rounds = [
            {name: seconds(program, folder) for name, program in PROGRAMS.items()}
            for _ in range(args.rounds)
        ]
    for name in PROGRAMS:
        ratios = sorted(times[name] / times["OpenCV"] for times in rounds)
        print(
            f"{name:<14} {statistics.median(times[name] for times in rounds):6.2f} s  "
            f"{statistics.median(ratios):.2f} of OpenCV "
            f"({ratios[0]:.2f} to {ratios[-1]:.2f})"
        )


if __name__ == "__main__":
    main()
