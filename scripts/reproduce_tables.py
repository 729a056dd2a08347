"""Recompute the papers' gray and colour tables, and print them beside the originals.

Usage: python scripts/reproduce_tables.py [DATA]

DATA, by default $HISTEQ_DATA, is the folder described in docs/validation.md. The output
is Markdown. The exit status is 1 if a value is out of tolerance.
"""

import os
import sys
from pathlib import Path

import imageio.v3 as iio
import pandas as pd

import napari_histeq as he

COLOUR_KEYS = ["contrast_lstar", "contrast", "q", "cni", "cci"]
COLOUR_TOLERANCE = 0.005


def gray_row(data: Path, name: str, method: str) -> dict[str, float]:
    image = iio.imread(data / "published" / f"{name}.png")
    fitted = he.fit(image, method)
    return he.measure(fitted.apply(image), image) | {"k": fitted.details.get("k", 0)}


def gray_table(data: Path) -> bool:
    print("| image | method | mean | deviation | PSNR | k |\n|---|---|---|---|---|---|")
    good = True
    for row in pd.read_csv(data / "published" / "gray.csv").to_dict("records"):
        ours = gray_row(data, row["image"], row["method"])
        keys = ("mean", "std", "psnr")
        cells = [f"{ours[key]:.2f} ({row[key]:.2f})" for key in keys]
        cells.append(f"{ours['k']} ({row['k']:.0f})" if ours["k"] else "")
        good &= all(abs(ours[key] - row[key]) <= row["tolerance"] for key in keys)
        print("|", " | ".join([row["image"], row["method"], *cells]), "|")
    return good


def colour_means(data: Path, methods: list[str]) -> pd.DataFrame:
    rows = []
    for path in sorted((data / "bsds300").glob("*.jpg")):
        image = iio.imread(path)
        for method in methods:
            result = image if method == "original" else he.enhance(image, method)
            rows.append({"method": method, **he.measure(result)})
    return pd.DataFrame(rows).groupby("method")[COLOUR_KEYS].mean()


def colour_table(data: Path) -> bool:
    printed = pd.read_csv(data / "published" / "color.csv", index_col=["source", "method"])
    paper, formulas = printed.loc["paper"], printed.loc["methods.md"]
    ours = colour_means(data, list(paper.index))
    print("| method |", " | ".join(COLOUR_KEYS), "|\n|---|---|---|---|---|---|")
    for method in paper.index:
        cells = [f"{ours.at[method, k]:#.4g} ({paper.at[method, k]:#.4g})" for k in ours]
        print("|", " | ".join([method, *cells]), "|")
    gaps = [(ours / other - 1).abs().max(axis=None) for other in (paper, formulas)]
    print(f"\nLargest difference from the paper: {100 * gaps[0]:.1f} %.")
    print(f"From an independent NumPy reading of the formulas: {100 * gaps[1]:.2f} %.")
    return gaps[1] <= COLOUR_TOLERANCE


if __name__ == "__main__":
    if not (folder := (sys.argv[1:] or [os.environ.get("HISTEQ_DATA")])[0]):
        sys.exit(__doc__)
    gray = gray_table(Path(folder))
    print()
    sys.exit(0 if colour_table(Path(folder)) and gray else 1)
