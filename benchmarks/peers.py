"""Time what targets.py leaves out, through the public API with its default options.

Run ``python benchmarks/peers.py [WORD...]``; words keep the rows that contain one.
"""

import sys
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import bench
import cv2
import numpy as np
from bench import Array, figure
from skimage.exposure import equalize_adapthist, equalize_hist
from skimage.metrics import structural_similarity

import napari_histeq as he

CLASS_METHODS = ("bbhe", "dsihe", "mmbebhe", "rmshe", "mwcvmhe", "mmlsemhe")
LIKE_BBHE = (
    *("rsihe", "bpdhe", "nyul", "bhepl", "plateau"),
    *("wthe", "esihe", "acmhe", "bhemhb", "rswhe"),
)
HUE_METHODS = ("hp1dhe", "hp2dhe")
RGB_METHODS = ("c1dhe", "tv3dhe", *HUE_METHODS)
MEMORY_TARGET = 1.5


@dataclass(frozen=True)
class Heat:
    """Our calls that run against one peer, on one image."""

    ours: dict[str, Callable[[], object]]
    image: Array
    peer: str
    theirs: Callable[[], object]
    target: float


def heats() -> Iterator[Heat]:
    gray, rgb = bench.gray(), bench.rgb()

    def enhancing(image: Array, kind: str, *names: str) -> dict[str, Callable[[], object]]:
        return {f"{name}, {kind}": partial(he.enhance, image, name) for name in names}

    for image in (bench.gray(bits=16), bench.real()):
        ours = enhancing(image, f"2048² {image.dtype}", "he")
        yield Heat(
            ours, image, "skimage equalize_hist", partial(equalize_hist, image), 0.05
        )

    volume, adaptive = bench.volume(), "skimage equalize_adapthist"
    ours = enhancing(volume, "128×256×256 uint16", "clahe")
    yield Heat(ours, volume, adaptive, partial(equalize_adapthist, volume), 0.05)

    def by_channel() -> object:
        return cv2.merge([cv2.equalizeHist(channel) for channel in cv2.split(rgb)])

    ours = enhancing(rgb, "2048² RGB", "hp2dhe")
    yield Heat(ours, rgb, "OpenCV split, equalizeHist, merge", by_channel, 5)

    small = bench.gray(1024)
    keys = np.random.default_rng(0).random(small.size)
    ours = enhancing(small, "1024² uint8", "exact")
    argsort = partial(np.argsort, keys, kind="stable")
    yield Heat(ours, small, "stable argsort of float64", argsort, 1)

    result = he.enhance(gray, "clahe")
    ssim = partial(
        structural_similarity,
        result,
        gray,
        data_range=255,
        gaussian_weights=True,
        use_sample_covariance=False,
    )
    ours = {"all gray metrics, 2048² uint8": partial(he.measure, result, gray)}
    yield Heat(ours, gray, "skimage Gaussian SSIM", ssim, 0.2)

    timed = {"he", "clahe", "naclahe", "exact", *CLASS_METHODS, *HUE_METHODS}
    timed |= {"swahe", "stark", "agcch", *LIKE_BBHE}
    others = [name for name in he.METHODS if name not in timed]
    ours = enhancing(gray, "2048² uint8", *(n for n in others if n not in RGB_METHODS))
    yield Heat(ours, gray, adaptive, partial(equalize_adapthist, gray), 1)
    ours = enhancing(rgb, "2048² RGB", *(n for n in others if n in RGB_METHODS))
    yield Heat(ours, rgb, f"{adaptive}, on gray", partial(equalize_adapthist, gray), 1)


def rows(words: list[str]) -> Iterator[list[str]]:
    for heat in heats():
        ours = {
            work: call
            for work, call in heat.ours.items()
            if not words or any(word in work for word in words)
        }
        if not ours:
            continue
        theirs, copy, *times = bench.race(
            heat.theirs, heat.image.copy, *ours.values(), seconds=3 + len(ours) / 2
        )
        for work, time in zip(ours, times, strict=True):
            figures = map(figure, (1e3 * time, 1e3 * theirs, time / theirs))
            target = bench.verdict(time / theirs, heat.target)
            yield [work, heat.peer, *figures, target, figure(time / copy)]


def extra_memory(image: Array) -> float:
    """Return the peak of what clahe allocates, output included, over the input's size."""
    he.enhance(image, "clahe")  # the compiler's memory is not the method's
    tracemalloc.start()  # NumPy and numba both report their arrays to it
    he.enhance(image, "clahe")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / image.nbytes


def main() -> None:
    print(bench.machine("numba", "scikit-image", "opencv-python-headless"))
    header = ["work", "against", "ours, ms", "theirs, ms", "ratio", "target", "× copy"]
    bench.table(header, rows(sys.argv[1:]), text=2)
    extra = extra_memory(bench.volume())
    bench.table(
        ["work", "extra memory, × input", "target"],
        [
            [
                "clahe, 128×256×256 uint16",
                f"{extra:.2f}",
                bench.verdict(extra, MEMORY_TARGET),
            ]
        ],
    )


if __name__ == "__main__":
    main()
