"""How well each method, at its defaults, shows objects whose outlines are known.

Usage: python benchmarks/visibility.py [METHOD...]

It reads truth/ in $HISTEQ_DATA, and prints Markdown. docs/validation.md defines the scores.
"""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage as ndi

import napari_histeq as he
from napari_histeq.core.methods import applicable

SETS = ("nuclei", "retina", "membranes")
LEAST_PIXELS, BLOCK, NEAR_THE_END = 15, 32, 5


@dataclass
class Outlined:
    image: np.ndarray
    #: Flat indices of each object, and of its ring.
    objects: list
    background: np.ndarray
    #: 1 for bright objects, -1 for dark ones.
    sign: int

    def differences(self, shown):
        flat = shown.ravel().astype(float)
        return self.sign * np.array(
            [flat[o].mean() - flat[r].mean() for o, r in self.objects]
        )

    def scores(self, shown):
        """Return V, N, Q and the burnt share of an 8-bit result."""
        before, after = self.differences(self.image), self.differences(shown)
        faintest = np.argsort(before)[: max(len(before) // 4, 1)]
        inside, values = self.background.astype(float), shown.astype(float)
        blur = ndi.gaussian_filter(values * inside, 3)
        blur /= np.maximum(ndi.gaussian_filter(inside, 3), 1e-9)
        noise = np.sqrt(np.mean((values - blur)[self.background] ** 2))
        quality = np.log2(1 + np.maximum(after, 0) / np.sqrt(16 + noise**2)).mean()
        pixels = values.ravel()[np.concatenate([o for o, _ in self.objects])]
        burnt = pixels >= 255 - NEAR_THE_END if self.sign > 0 else pixels <= NEAR_THE_END
        return after[faintest].mean(), noise, quality, burnt.mean()


def outlined(path):
    def read(kind):
        return tifffile.imread(path.with_name(path.name.replace("_img", kind)))

    image, truth = read("_img"), read("_gt")
    distance, (y, x) = ndi.distance_transform_edt(truth == 0, return_indices=True)
    field = np.ones(image.shape, bool)
    if path.parent.name == "retina":
        field = ndi.binary_erosion(read("_fov") > 0, iterations=8)
    if nuclei := path.parent.name == "nuclei":
        labels, rings = truth, truth[y, x] * ((distance > 2) & (distance <= 6))
    else:
        rows, columns = np.indices(image.shape) // BLOCK
        blocks = (1 + rows * (columns.max() + 1) + columns) * field
        labels, rings = blocks * (truth > 0), blocks * ((distance > 1) & (distance <= 4))
    inside, around = (
        ndi.value_indices(a.ravel().astype(int), ignore_value=0) for a in (labels, rings)
    )
    objects = [
        (inside[n][0], around[n][0])
        for n in inside
        if n in around and min(len(inside[n][0]), len(around[n][0])) >= LEAST_PIXELS
    ]
    return Outlined(
        image, objects, field & (distance > (6 if nuclei else 3)), 1 if nuclei else -1
    )


def load(data, name):
    return [outlined(path) for path in sorted(Path(data, "truth", name).glob("*_img.tif"))]


def mean_scores(images, enhance):
    return np.mean([one.scores(enhance(one.image)) for one in images], axis=0)


def peers():
    import cv2
    from skimage.exposure import equalize_adapthist

    return {
        "OpenCV's CLAHE": lambda image: cv2.createCLAHE().apply(image),
        "scikit-image's CLAHE": lambda image: np.rint(255 * equalize_adapthist(image)),
    }


def main(names):
    sets = [load(os.environ["HISTEQ_DATA"], name) for name in SETS]
    rows = {
        f"`{name}`": lambda image, name=name: he.enhance(image, name)
        for name in names or applicable(rgb=False)
    }
    if not names:
        rows |= {"unchanged": lambda image: image, **peers()}
    print("| V / N / Q / burnt |", " | ".join(SETS), "|\n|---|---|---|---|")
    for label, enhance in rows.items():
        scores = (mean_scores(images, enhance) for images in sets)
        cells = [f"{v:.3g} / {n:.2g} / {q:.2f} / {100 * b:.1f} %" for v, n, q, b in scores]
        print(f"| {label} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
