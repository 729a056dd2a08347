"""Draw every method on a photograph, a fluorescence image and a CT slice.

Usage: python scripts/contact_sheet.py FOLDER [DATA]

It writes one PNG per image into FOLDER. DATA, by default $HISTEQ_DATA, is the folder
described in docs/validation.md.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pydicom
import skimage.data
import tifffile
from PIL import Image, ImageDraw

import napari_histeq as he
from napari_histeq.core.methods import applicable

SIDE, CAPTION, COLUMNS = 300, 20, 6


def sheet(image: np.ndarray, **options: object) -> Image.Image:
    tiles = {"original": he.Stretch(low=0, high=100)}
    tiles |= {name: name for name in applicable(rgb=image.ndim == 3)}
    rows = -(-len(tiles) // COLUMNS)
    page = Image.new("RGB", (COLUMNS * SIDE, rows * (SIDE + CAPTION)), "#303030")
    for number, (label, method) in enumerate(tiles.items()):
        tile = Image.fromarray(he.enhance(image, method, dtype="uint8", **options))
        tile.thumbnail((SIDE - 4, SIDE - 4))
        row, column = divmod(number, COLUMNS)
        left, top = column * SIDE + 2, row * (SIDE + CAPTION)
        ImageDraw.Draw(page).text((left, top + 2), label, font_size=15)
        page.paste(tile, (left, top + CAPTION))
    return page


def main(folder: Path, data: Path) -> None:
    fluorescence = tifffile.imread(data / "real" / "fluor_12bit_saturated.tif")
    ct = pydicom.dcmread(data / "real" / "ct_int16_padding.dcm")
    folder.mkdir(parents=True, exist_ok=True)
    sheet(skimage.data.astronaut()).save(folder / "photograph.png")
    sheet(fluorescence).save(folder / "fluorescence.png")
    sheet(ct.pixel_array, background=ct.PixelPaddingValue).save(folder / "ct.png")


if __name__ == "__main__":
    paths = [*sys.argv[1:], os.environ.get("HISTEQ_DATA")]
    if len(paths) < 2 or not paths[1]:
        sys.exit(__doc__)
    main(Path(paths[0]), Path(paths[1]))
