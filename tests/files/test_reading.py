from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image

from napari_histeq import HistEqError, enhance
from napari_histeq.files import arrays
from napari_histeq.files.reading import open_image
from napari_histeq.files.units import Step, step

GRAY = {"photometric": "minisblack"}
LAYOUTS = {
    "imagej": {"imagej": True, "byteorder": ">"},
    "ome": {"ome": True},
    "ome, compressed": {"ome": True, "compression": "zlib"},
    "shaped": {},
    "plain": {"metadata": None},
    "plain, compressed": {"metadata": None, "compression": "lzw"},
    "tiled": {"tile": (16, 16), "bigtiff": True},
}


def read(name):
    picture = open_image(Path(name))
    return np.array(picture.levels[0][...]), picture


@pytest.fixture(params=["loaded", "in pieces"])
def _either_size(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(arrays, "MOST_LOADED_BYTES", 0)


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_tiff_cut_anywhere_is_refused_or_still_whole(dim, layout):
    image = dim(5, 20, 24)
    tifffile.imwrite("whole.tif", image, **GRAY, **LAYOUTS[layout])
    assert_array_equal(read("whole.tif")[0], image)
    raw, refused = Path("whole.tif").read_bytes(), 0
    lengths = range(0, len(raw), len(raw) // 24)
    for length in lengths:
        Path(f"{length}.tif").write_bytes(raw[:length])
        try:
            pixels, _ = read(f"{length}.tif")
        except HistEqError:
            refused += 1
        else:
            assert_array_equal(pixels, image, err_msg=f"cut at {length} of {len(raw)}")
    assert refused > len(lengths) / 2


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_tiff_is_enhanced(run, dim, layout):
    tifffile.imwrite("a.tif", dim(5, 20, 24), **GRAY, **LAYOUTS[layout])
    assert run("enhance a.tif -o out -m he --axes all").status == 0
    assert_array_equal(tifffile.imread("out/a.tif"), enhance(dim(5, 20, 24), "he"))


def test_a_faulty_private_tag_is_no_damage(dim):
    tifffile.imwrite("a.tif", dim(8, 9), extratags=[(51123, "s", 0, "a vendor's notes")])
    with tifffile.TiffFile("a.tif") as file:
        at = file.pages.first.tags[51123].offset
    with Path("a.tif").open("r+b") as file:
        file.seek(at + 8)
        file.write(b"\x7f" * 4)  # its value now lies far beyond the file
    assert_array_equal(read("a.tif")[0], dim(8, 9))


def test_an_ome_tiff_whose_other_file_is_missing_is_refused(dim):
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{z}.ome.tif">urn:uuid:{z}'
        "</UUID></TiffData>"
        for z in (0, 1)
    )
    description = (
        '<?xml version="1.0"?><OME UUID="urn:uuid:0" '
        'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        '<Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="9" SizeY="8" SizeZ="2" '
        f'SizeC="1" SizeT="1"><Channel SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
    )
    tifffile.imwrite("0.ome.tif", dim(8, 9), description=description, metadata=None)
    with pytest.raises(HistEqError, match=r"damaged.*1\.ome\.tif"):
        read("0.ome.tif")


@pytest.mark.parametrize(
    ("shape", "options", "axes", "rgb"),
    [
        ((8, 9, 3), {"photometric": "rgb"}, "YX", True),
        ((5, 8, 9, 4), {"photometric": "rgb"}, "?YX", True),
        ((5, 8, 3), GRAY, "?YX", False),
        ((3, 8, 9), {"photometric": "rgb", "planarconfig": "separate"}, "CYX", False),
        ((8, 9, 2), {**GRAY, "planarconfig": "contig"}, "YXC", False),
        ((8, 9, 4), {"photometric": "separated"}, "YXC", False),
    ],
)
def test_a_tiff_says_what_is_colour(dim, shape, options, axes, rgb):
    tifffile.imwrite("a.tif", dim(*shape), **options)
    _, picture = read("a.tif")
    assert (
        picture.description.axes,
        picture.description.rgb,
        picture.description.steps,
    ) == (axes, rgb, {})


def test_unlike_pages_are_images_of_their_own(dim):
    tifffile.imwrite("a.tif", dim(8, 9), photometric="miniswhite")
    tifffile.imwrite("a.tif", dim(5, 5), append=True)
    first, second = (open_image(Path("a.tif"), series) for series in (0, 1))
    assert (first.shape, first.description.inverted) == ((8, 9), True)
    assert (second.shape, second.description.inverted) == ((5, 5), False)


@pytest.mark.parametrize(
    ("spelling", "unit"),
    [
        *((word, "micrometer") for word in ("µm", "μm", "um", "Microns", "\\u00B5m")),
        *(("micrometres", "micrometer"), ("ms", "millisecond"), ("m", "meter")),
        *(("Seconds", "second"), ("pixel", None), (None, None), ("", None)),
    ],
)
def test_units_are_understood_however_they_are_spelt(spelling, unit):
    assert step(2, spelling) == Step(2.0, unit)


@pytest.mark.parametrize(
    ("mode", "ending"),
    [
        *((mode, "png") for mode in ("1", "L", "P", "RGB", "RGBA")),
        *(("L", "jpg"), ("RGB", "JPEG"), ("RGB", "bmp")),
    ],
)
def test_a_photo_has_the_pixels_that_napari_shows(dim, mode, ending):
    Image.fromarray(dim(8, 9, 3, dtype="uint8")).convert(mode).save(f"a.{ending}")
    expected = iio.imread(f"a.{ending}", plugin="pillow")
    assert_array_equal(read(f"a.{ending}")[0], expected, strict=True)


def test_a_16_bit_colour_png_keeps_its_depth(dim):
    Path("a.png").write_bytes(imagecodecs.png_encode(dim(8, 9, 3)))
    assert_array_equal(read("a.png")[0], dim(8, 9, 3), strict=True)


def test_a_cmyk_jpeg_is_not_taken_for_rgba(dim):
    Image.fromarray(dim(8, 9, 3, dtype="uint8")).convert("CMYK").save("a.jpg")
    assert read("a.jpg")[0].shape == (8, 9, 3)


def test_what_a_photo_loses_is_noted(dim):
    gray = Image.fromarray(dim(8, 9, dtype="uint8"))
    gray.save("moving.png", save_all=True, append_images=[gray.rotate(180)])
    assert "first of its 2 frames" in read("moving.png")[1].description.notes[0]


def test_ome_zarr_0_5_is_read(dim):
    axes = [{"name": "dye", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    scale = {"coordinateTransformations": [{"type": "scale", "scale": [1, 2, 3]}]}
    multiscale = {"axes": axes, "datasets": [{"path": "s0", **scale}], **scale}
    group = zarr.open_group("image", mode="w", zarr_format=3)
    group.attrs["ome"] = {"version": "0.5", "multiscales": [multiscale]}
    group.create_array("s0", data=dim(2, 8, 9))
    pixels, picture = read("image")
    assert_array_equal(pixels, dim(2, 8, 9))
    assert picture.description.axes == "CYX"
    assert picture.description.steps == {1: Step(4, "nanometer"), 2: Step(9, "nanometer")}


def test_a_plain_zarr_array_may_name_its_axes(dim):
    zarr.create_array("a.zarr", data=dim(2, 8, 3), dimension_names=["time", "y", "x"])
    zarr.create_array("b.zarr", data=dim(2, 8, 3))
    assert [
        (p.description.axes, p.description.rgb) for _, p in map(read, ("a.zarr", "b.zarr"))
    ] == [
        ("TYX", False),
        ("??", True),
    ]


def test_a_zarr_group_without_an_image_is_refused():
    zarr.open_group("plate.zarr", mode="w")
    with pytest.raises(HistEqError, match="Name an image inside it"):
        read("plate.zarr")


def test_an_array_of_pickles_is_refused():
    np.save("a.npy", np.array([{}]))
    with pytest.raises(HistEqError, match="Python objects"):
        read("a.npy")
