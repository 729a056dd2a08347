"""Enhance a stack far larger than the memory allowed, from disk to disk.

    python benchmarks/big_stack.py [--gigabytes 8] [--folder SCRATCH]

Each run has a process of its own, whose peak memory and time are reported. The same
work on a tenth of the stack shows how time grows with size; Python's start is left out
of the times, as it would flatter that ratio. The CPU ratio is the one to trust on a busy
machine. Needs Linux or macOS, and free disk space of twice the size. Exits with status 1
if a target is missed.
"""

import argparse
import contextlib
import io
import itertools
import math
import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from skimage import data

import napari_histeq as he
from napari_histeq import cli

SIDE = 2048
CHUNKS = (16, 512, 512)
MOST_BYTES = 1e9
MOST_RATIO = 12


def generate(path: Path, planes: int) -> None:
    """Write 12-bit texture with noise, which drifts and fades with depth."""
    stack = zarr.create_array(path, shape=(planes, SIDE, SIDE), chunks=CHUNKS, dtype="u2")
    texture = np.tile(data.gravel(), (SIDE // 512,) * 2).astype(np.float32)
    noise = np.random.default_rng(0).integers(0, 64, (SIDE, SIDE), np.uint16)
    for start in range(0, planes, CHUNKS[0]):
        depths = range(start, min(start + CHUNKS[0], planes))
        stack[depths.start : depths.stop] = np.stack(
            [
                (np.roll(texture, z, 1) * (15 - 10 * z / planes)).astype(np.uint16)
                + np.roll(noise, 7 * z, 0)
                for z in depths
            ]
        )


def through_dask(source: Path, folder: Path, method: str) -> None:
    he.enhance(zarr.open(source, mode="r"), method).to_zarr(str(folder / "result.zarr"))


def through_command_line(source: Path, folder: Path, method: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        if cli.main(["enhance", str(source), "-o", str(folder), "-m", method]):
            raise RuntimeError("The command failed.")


def measured(
    way: Callable[..., None], source: Path, scratch: Path, method: str
) -> tuple[float, float, int]:
    """Return a run's seconds by the clock and on the processors, and its peak bytes."""
    way(scratch / "warm-up.zarr", scratch / "out" / "warm-up", method)
    start, work = time.perf_counter(), time.process_time()
    way(source, scratch / "out", method)
    seconds, work = time.perf_counter() - start, time.process_time() - work
    shutil.rmtree(scratch / "out")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, work, peak * (1 if sys.platform == "darwin" else 1024)


def apart(function: Callable[..., Any], *args: object) -> Any:
    """Call a function in a new process, so that it has a peak of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=8)
    parser.add_argument("--folder", help="for the stacks; not one that is held in memory")
    args = parser.parse_args()
    tenth = math.ceil(args.gigabytes * 1e9 / (10 * 2 * SIDE**2))
    ways = {"enhance + to_zarr": through_dask, "command line": through_command_line}
    missed = False
    with tempfile.TemporaryDirectory(prefix="big-stack-", dir=args.folder) as name:
        scratch = Path(name)
        small, big = scratch / "small.zarr", scratch / "big.zarr"
        for path, planes in {
            scratch / "warm-up.zarr": 2,
            small: tenth,
            big: 10 * tenth,
        }.items():
            apart(generate, path, planes)
        print(
            f"{10 * tenth} × {SIDE} × {SIDE} uint16 ({20 * tenth * SIDE**2 / 1e9:.2f} GB) "
            f"in chunks of {CHUNKS}, all pixels sharing statistics\n\n"
            "| method | through | peak memory | time | a tenth | ratio | CPU ratio |\n"
            "|---|---|---|---|---|---|---|"
        )
        for method, (label, way) in itertools.product(("he", "clahe"), ways.items()):
            short, less, _ = apart(measured, way, small, scratch, method)
            long, more, peak = apart(measured, way, big, scratch, method)
            print(
                f"| {method} | {label} | {peak / 1e6:.0f} MB | {long:.1f} s "
                f"| {short:.1f} s | {long / short:.1f} | {more / less:.1f} |",
                flush=True,
            )
            missed |= peak >= MOST_BYTES or long / short > MOST_RATIO
    verdict = "Missed" if missed else "Met"
    print(
        f"\n{verdict}: under {MOST_BYTES / 1e9:g} GB, at a ratio of at most {MOST_RATIO}."
    )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
