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
#: Half of the last digit that is printed.
SSIM_TOLERANCE = 5e-6


def gray_row(data: Path, name: str, method: str) -> dict[str, float]:
    image = iio.imread(data / "published" / f"{name}.png")
    fitted = he.fit(image, method)
    return he.measure(fitted.apply(image), image) | {"k": fitted.details.get("k", 0)}


def misses(ours: dict[str, float], row: pd.Series) -> list[str]:
    """List the values of a printed row that ours do not meet."""
    allowed = dict.fromkeys(("mean", "std", "psnr"), row["tolerance"])
    allowed |= {"k": 0, "ssim": SSIM_TOLERANCE}
    return [
        f"{row['image']} {row['method']} {key}: {ours[key]:g}, printed {row[key]:g}"
        for key, tolerance in allowed.items()
        if pd.notna(row[key]) and not abs(ours[key] - row[key]) <= tolerance
    ]


def gray_table(data: Path) -> bool:
    print("| image | method | mean | deviation | PSNR | other |\n|---|---|---|---|---|---|")
    missed = []
    for _, row in pd.read_csv(data / "published" / "gray.csv").iterrows():
        ours = gray_row(data, row["image"], row["method"])
        cells = [f"{ours[key]:.2f} ({row[key]:.2f})" for key in ("mean", "std", "psnr")]
        other = [
            f"{label} {ours[key]:.5g} ({row[key]:.5g})"
            for key, label in (("k", "k ="), ("ssim", "SSIM"))
            if pd.notna(row[key])
        ]
        print("|", " | ".join([row["image"], row["method"], *cells, ", ".join(other)]), "|")
        missed += misses(ours, row)
    for miss in missed:
        print("Out of tolerance:", miss, file=sys.stderr)
    return not missed


def colour_rows(data: Path, source: str = "paper") -> pd.DataFrame:
    """Read the paper's means, or ("methods.md") those of a plain NumPy reading."""
    table = pd.read_csv(data / "published" / "color.csv", index_col="method")
    return table.loc[table["source"] == source, COLOUR_KEYS]


def colour_means(data: Path, methods: list[str]) -> pd.DataFrame:
    rows = []
    for path in sorted((data / "bsds300").glob("*.jpg")):
        image = iio.imread(path)
        for method in methods:
            result = image if method == "original" else he.enhance(image, method)
            rows.append({"method": method, **he.measure(result)})
    return pd.DataFrame(rows).groupby("method")[COLOUR_KEYS].mean()


def largest_gap(ours: pd.DataFrame, theirs: pd.DataFrame) -> float:
    """Return the largest relative difference; NaN if a value is missing."""
    return float((ours / theirs - 1).abs().to_numpy().max())


def colour_table(data: Path) -> bool:
    paper = colour_rows(data)
    ours = colour_means(data, list(paper.index))
    print("| method |", " | ".join(COLOUR_KEYS), "|\n|---|---|---|---|---|---|")
    for method in paper.index:
        cells = [f"{ours.at[method, k]:#.4g} ({paper.at[method, k]:#.4g})" for k in ours]
        print("|", " | ".join([method, *cells]), "|")
    gaps = [largest_gap(ours, other) for other in (paper, colour_rows(data, "methods.md"))]
    print(f"\nLargest difference from the paper: {100 * gaps[0]:.1f} %.")
    print(f"From an independent NumPy reading of the formulas: {100 * gaps[1]:.2f} %.")
    return gaps[1] <= COLOUR_TOLERANCE


if __name__ == "__main__":
    if not (folder := (sys.argv[1:] or [os.environ.get("HISTEQ_DATA")])[0]):
        sys.exit(__doc__)
    gray = gray_table(Path(folder))
    print()
    sys.exit(0 if colour_table(Path(folder)) and gray else 1)
