"""`napari-histeq render`, from a file to the pixels of its picture."""

import json
from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pydicom.pixels import apply_modality_lut, apply_voi_lut

import napari_histeq as he
from napari_histeq.files.units import Step
from napari_histeq.pictures.marks import scale_bar
from napari_histeq.pictures.saving import save_picture
from napari_histeq.pictures.scene import Display, Scene, ShownChannel

UNCHANGED = ("-m", "stretch", "-p", "low=0", "-p", "high=100")


def read(name):
    with Image.open(Path("out", name)) as picture:
        assert picture.mode == "RGB"
        return np.asarray(picture)


def info(name):
    with Image.open(Path("out", name)) as picture:
        return picture.info


def to_8_bits(values, lo=None, hi=None):
    lo, hi = (values.min(), values.max()) if lo is None else (lo, hi)
    return 255 * ((values.astype(float) - lo) / (float(hi) - lo)).clip(0, 1)


def one_plane(**fields):
    channel = ShownChannel.plain(
        "", [np.zeros(fields.pop("shape", (8, 8)))], Display((0, 1))
    )
    return Scene("", [channel], "YX", (0, 0), (0, 1), **fields)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "float32"])
def test_the_picture_is_the_result_and_names_its_recipe(render, dim, dtype):
    tifffile.imwrite("a.tif", image := dim(41, 53, dtype=dtype))
    assert "pixel size is unknown" in render("a.tif", "-m", "clahe", "-p", "tiles=2")
    recipe = he.Recipe.from_dict(json.loads(info("a.png")["histeq"]))
    assert recipe.method == he.CLAHE(tiles=2)
    span = he.fit(image, recipe.method, value_range=recipe.value_range).value_range
    expected = to_8_bits(recipe.apply(image), *span)
    assert np.abs(read("a.png") - expected[..., None]).max() <= 1
    text = info("a.png")["Description"]
    for part in ("CLAHE", "Zuiderveld 1994", "tiles = 2", "and local", he.__version__):
        assert part in text


@pytest.mark.parametrize("name", ["ct_int16_padding", "xray_monochrome1"])
def test_a_scan_has_its_window_and_polarity(render, data, name):
    render(path := data / "real" / f"{name}.dcm", *UNCHANGED, "--no-scale-bar")
    scan = pydicom.dcmread(path)
    expected = to_8_bits(apply_voi_lut(apply_modality_lut(scan.pixel_array, scan), scan))
    if scan.PhotometricInterpretation == "MONOCHROME1":
        expected = 255 - expected
    assert np.abs(read(f"{name}.png")[..., 0] - expected).max() <= 3


def test_a_hot_pixel_does_not_darken_the_picture(render, dim):
    image = dim(64, 64)
    image[5, 5] = 60000
    tifffile.imwrite("a.tif", image)
    render("a.tif", "-m", "clahe")
    assert read("a.png").mean() > 90


@pytest.mark.parametrize(
    ("size", "label", "length"),
    [(0.65, "50 µm", 77), (0.002, "200 nm", 100), (20, "2 mm", 100)],
)
def test_the_scale_bar_has_its_length_in_the_file(render, imagej, size, label, length):
    image = np.zeros((150, 400), np.uint8)
    image[0, 0] = 255
    render(imagej("a.tif", image, x=size, y=2 * size), *UNCHANGED)
    picture = read("a.png")
    assert picture.shape == (300, 400, 3)  # its pixels are twice as tall as wide
    assert (picture[10:] == 255).all(-1).sum(1).max() == length
    assert f"Scale bar: {label}." in info("a.png")["Description"]
    render("a.tif", *UNCHANGED, "--no-scale-bar", "--overwrite")
    assert not read("a.png")[10:].any()


@given(st.floats(1e-4, 1e4), st.integers(1, 10**5))
def test_a_scale_bar_is_round_and_true(size, columns):
    scene = one_plane(shape=(1, columns), steps={1: Step(size, "micrometer")})
    label, share = scale_bar(scene)
    number, unit = label.split()
    micrometers = {"pm": 1e-6, "nm": 1e-3, "µm": 1, "mm": 1e3, "m": 1e6}[unit]
    assert number.rstrip("0") in ("1", "2", "5")
    assert share * 1.001 >= 0.1 and share <= 0.2501
    assert share * columns * size == pytest.approx(float(number) * micrometers)


@pytest.mark.parametrize("step", [Step(0.5), Step(2, "second")])
def test_no_scale_bar_is_guessed(step):
    assert scale_bar(one_plane(steps={0: step, 1: step})) is None


def test_a_stack_gives_the_plane_or_projection_that_is_named(render, imagej):
    stack = np.random.default_rng(0).integers(0, 256, (3, 5, 30, 40), np.uint8)
    stack[..., 0, :2] = 0, 255
    imagej("a.tif", stack, "TZYX")
    for flags, said, expected in [
        ((), "plane T=1 of 0..2, plane Z=2 of 0..4", stack[1, 2]),
        (("--plane", "4"), "plane Z=4", stack[1, 4]),
        (("--plane", "t=0,z=-1"), "plane T=0 of 0..2, plane Z=4", stack[0, 4]),
        (("--projection", "max"), "maximum projection over Z, plane T=1", stack[1].max(0)),
        (("--projection", "mean", "--shared"), "mean projection", stack[1].mean(0)),
    ]:
        assert said in render("a.tif", *UNCHANGED, *flags, "--overwrite")
        assert np.abs(read("a.png")[..., 0] - expected.astype(float)).max() <= 1
    assert "There is no plane 5" in render(
        "a.tif", *UNCHANGED, "--plane", "5", "--overwrite", status=1
    )


def test_channels_are_chosen_by_name_and_do_not_burn(render):
    stack = np.random.default_rng(0).integers(0, 256, (12, 40, 40), np.uint8)
    names = [f"CD{n}" for n in range(12)]
    tifffile.imwrite(
        "a.ome.tif", stack, metadata={"axes": "CYX", "Channel": {"Name": names}}
    )
    assert "4 of its 12 channels" in render("a.ome.tif", "-m", "he")
    render("a.ome.tif", "-m", "he", "--channels", "all", "--overwrite")
    assert (read("a.png").min(-1) >= 245).mean() <= 0.02
    flags = ("--channels", "cd9,5", "--colorblind", "--overwrite")
    render("a.ome.tif", *UNCHANGED, *flags)
    for color, channel in ((0, 9), (1, 5), (2, 9)):  # magenta and green
        assert (
            np.corrcoef(read("a.png")[..., color].flat, stack[channel].flat)[0, 1] > 0.999
        )
    assert "Unknown channel 'CD77'" in render(
        "a.ome.tif", "-m", "he", "--channels", "CD77", "--overwrite", status=1
    )


@pytest.mark.parametrize("sharing", [("--shared",), ("--fit-on", "a.tif")])
def test_one_curve_shows_equal_values_alike(render, imagej, dim, sharing):
    bright = np.stack([dim(40, 40), dim(40, 40).T, dim(40, 40)[::-1]])
    faint = bright.copy()
    faint[:, 20:] //= 2
    files = imagej("a.tif", bright, "CYX"), imagej("b.tif", faint, "CYX")
    assert "cannot be compared" in render(*files, "-m", "he")
    assert not np.array_equal(read("a.png")[:20], read("b.png")[:20])
    assert "cannot be compared" not in render(*files, "-m", "he", *sharing, "--overwrite")
    assert np.array_equal(read("a.png")[:20], read("b.png")[:20])
    assert read("b.png")[20:].mean() < 0.7 * read("a.png")[20:].mean()
    assert "fixed curve of HE" in info("b.png")["Description"]
    assert "Warning" not in render(*files, "-m", "he", *sharing, "--skip-existing")


def test_a_folder_goes_on_past_a_bad_file_and_overwrites_nothing(render, dim):
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", dim(20, 20))
    Path("in/b.tif").write_bytes(b"no image")
    assert "1 written, 0 skipped, 1 failed" in render("in", "-m", "he", status=1)
    assert "exists already" in render("in/a.tif", "-m", "he", status=1)
    assert "would overwrite the input" in render(
        "out/a.png", "-m", "he", "--overwrite", status=2
    )
    assert [path.name for path in Path("out").iterdir()] == ["a.png"]


def test_a_tiff_says_how_it_was_made(render, dim):
    tifffile.imwrite("a.tif", dim(20, 20))
    render("a.tif", "-m", "stretch", "--format", "tiff")
    with tifffile.TiffFile("out/a.tif") as file:
        assert (file.pages[0].shape, file.pages[0].dtype) == ((20, 20, 3), np.uint8)
        stored = json.loads(file.pages[0].description)
    assert stored["histeq"]["method"] == "stretch"
    assert "The mapping is linear" in stored["methods"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--plane", "top"), "--plane takes"),
        (("--plane", "Q=1"), "each of T and Z"),
        (("--fps", "5"), "for movies"),
        (("--format", "gif", "--fps", "0"), "frame rate"),
        (("--format", "gif", "--histograms"), "no panels"),
        (("--width", "nan"), "width cannot be"),
        (("--inset", "1,2,3"), "a row and a column"),
    ],
)
def test_bad_flags_are_refused_before_any_file_is_read(render, flags, said):
    assert said in render("missing.tif", "-m", "he", *flags, status=2)
    assert not Path("out").exists()


def test_an_ending_that_is_not_written_is_refused(tmp_path):
    with pytest.raises(he.HistEqError, match=r"End its name in \.png or \.tif"):
        save_picture(one_plane(), Path("movie.mp4"))
    assert not list(tmp_path.iterdir())


def test_an_empty_channel_stays_dark(render, imagej, dim):
    noise = np.random.default_rng(0).normal(100, 3, (64, 64)).astype(np.uint16)
    imagej("a.tif", [dim(64, 64), noise], "CYX")
    assert "channel 1 holds only noise" in render("a.tif", "-m", "clahe")
    magenta, green, _ = read("a.png").mean((0, 1))
    assert magenta > 90
    assert green < 15


def test_a_resolution_for_printing_gives_no_scale_bar(render, dim):
    Image.fromarray(dim(80, 80, dtype="uint8")).save("a.png", dpi=(300, 300))
    assert "no scale bar" in render("a.png", "-m", "he")
