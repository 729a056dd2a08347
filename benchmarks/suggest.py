"""How long Suggest takes, and how well it and the start show objects of known outline.

Usage: python benchmarks/suggest.py [speed] [truth]

The second part reads truth/ in $HISTEQ_DATA. docs/validation.md defines its scores.
"""

import os
import sys
from functools import partial

import bench
import numpy as np
import visibility
from skimage.metrics import structural_similarity

import napari_histeq as he
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.running.on_demand import Pyramid
from napari_histeq.core.start import start

#: The most time at 2048², in Gaussian SSIMs of scikit-image.
TARGET = 4


def speed():
    plane = bench.gray(bits=16)
    images = {"2048²": plane, "8192²": np.tile(plane, (4, 4))}
    ssim = partial(
        structural_similarity,
        he.enhance(plane, "clahe"),
        plane,
        data_range=65535,
        gaussian_weights=True,
        use_sample_covariance=False,
    )
    cases = [(aim, size) for aim in ("visibility", "natural") for size in images]
    peer, *ours = bench.race(
        ssim, *(partial(he.suggest, images[size], aim) for aim, size in cases)
    )
    print(bench.machine("numba", "scikit-image"))
    bench.table(
        ["aim", "uint16 plane", "seconds", "× one SSIM of 2048²", "target"],
        (
            [
                *(aim, size, bench.figure(seconds), bench.figure(seconds / peer)),
                bench.verdict(seconds / peer, TARGET) if size == "2048²" else "",
            ]
            for (aim, size), seconds in zip(cases, ours, strict=True)
        ),
        text=2,
    )


def truth():
    sets = [visibility.load(os.environ["HISTEQ_DATA"], name) for name in visibility.SETS]
    contenders = {
        "the start": lambda image: start(Pyramid([Source.of(image)]), "YX").recipe.apply(
            image
        ),
        "Suggest's first pick": lambda image: he.suggest(image)[0].apply(image),
    }

    def cell(images, enhance):
        *_, quality, burnt = visibility.mean_scores(images, enhance)
        return f"{quality:.2f} / {100 * burnt:.1f} %"

    bench.table(
        ["Q / burnt", *visibility.SETS],
        (
            [label, *(cell(images, enhance) for images in sets)]
            for label, enhance in contenders.items()
        ),
    )


if __name__ == "__main__":
    for part in (speed, truth):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
