"""Files of several images, images in several files, and what their metadata says."""

import os
import shutil
from pathlib import Path

import czifile
import liffile
import nd2
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from ome_zarr_models.v04 import HCS
from PIL import Image, ImageOps

import napari_histeq as he
from napari_histeq.files import arrays
from napari_histeq.files.formats import photo
from napari_histeq.files.reading import list_series, open_image
from napari_histeq.files.units import Step


@pytest.fixture
def formats(data):
    return data / "formats"


@pytest.fixture(params=["loaded", "lazy"])
def _either_size(request, monkeypatch):
    if request.param == "lazy":
        monkeypatch.setattr(arrays, "MOST_LOADED_BYTES", 0)


def outputs():
    return sorted(path.name for path in Path("out").iterdir() if path.suffix != ".json")


def pixels(path, series=0):
    return np.asarray(open_image(Path(path), series).levels[0][...])


def ome_pixels(path):
    return tifffile.xml2dict(tifffile.tiffcomment(path))["OME"]["Image"]["Pixels"]


def test_each_position_gives_the_image_whose_pages_it_holds(formats, enhance):
    folder = formats / "built/positions"
    enhance(folder, "-m he")
    shutil.copy(folder / "Pos2.ome.tif", "alone.ome.tif")
    enhance("alone.ome.tif -m he")
    assert len(outputs()) == 4
    for path in [*folder.iterdir(), Path("alone.ome.tif")]:
        expected = he.enhance(tifffile.imread(path, is_ome=False), "he")
        assert_array_equal(tifffile.imread(f"out/{path.name}"), expected)


def test_each_image_of_a_file_has_its_own_pixel_size_and_output(dim, enhance, run):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for at, name in enumerate(["first", "second", "label image"]):
            about = {"Name": name, "PhysicalSizeX": at + 2, "PhysicalSizeXUnit": "Mm"}
            file.write(dim(8, 9 + at), metadata=about)
    enhance("a.ome.tif -m he --series 1")
    assert outputs() == ["a_s1.ome.tif"]
    enhance("a.ome.tif -m he --skip-existing")
    assert outputs() == ["a.ome.tif", "a_s1.ome.tif"]
    assert_array_equal(tifffile.imread("out/a_s1.ome.tif"), he.enhance(dim(8, 10), "he"))
    written = ome_pixels("out/a_s1.ome.tif")
    assert (written["PhysicalSizeX"], written["PhysicalSizeXUnit"]) == (3, "Mm")
    assert "series 0 to 1" in run("enhance a.ome.tif -o new -m he --series 2").err


def test_stage_positions_are_never_mixed(formats, enhance):
    enhance(path := formats / "multipos_MMStack.ome.tif", "-m he")
    for position, name in enumerate(outputs()):
        expected = he.enhance(tifffile.imread(path)[:, position], "he", axes=(1, 2))
        assert_array_equal(tifffile.imread(f"out/{name}"), expected)
    assert len(outputs()) == 2


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize("name", ["master", "companion"])
def test_an_image_in_several_files_is_written_once(formats, enhance, name):
    members = sorted((formats / name).iterdir())
    stack = np.array(
        [tifffile.imread(p, is_ome=False) for p in members if p.suffix == ".tiff"]
    )
    for path in (formats / name, *members):
        assert_array_equal(pixels(path), stack)
    enhance(formats / name, "-m he")
    assert outputs() == ["multifile-Z1.ome.tiff"]
    assert_array_equal(
        tifffile.imread("out/multifile-Z1.ome.tiff"), he.enhance(stack, "he")
    )


def test_a_member_that_is_missing_or_foreign_is_refused_and_none_overwritten(
    formats, fails, run
):
    shutil.copytree(formats / "master", "in", copy_function=shutil.copyfile)
    assert run("enhance in/multifile-Z2.ome.tiff -o in -m he --overwrite").status == 2
    shutil.copyfile(formats / "companion/multifile-Z3.ome.tiff", "in/multifile-Z3.ome.tiff")
    fails("in/multifile-Z2.ome.tiff", "multifile-Z3.ome.tiff belongs to another image")
    Path("in/multifile-Z3.ome.tiff").unlink()
    fails("in", "multifile-Z3.ome.tiff is missing")


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize(
    ("name", "error"),
    [("shapes_lzw_palette.tif", 0), ("built/ycbcr.tif", 1), ("built/lab.tif", 2)],
)
def test_colours_are_true(formats, name, error):
    if "ycbcr" in name:
        expected = Image.fromarray(tifffile.imread(formats / name)).tobytes()
        expected = Image.frombytes("YCbCr", (128, 128), expected).convert("RGB")
    else:
        with Image.open(formats / name) as file:
            expected = file.convert("RGB")
    assert open_image(formats / name).description.rgb
    errors = np.abs(pixels(formats / name).astype(int) - expected)
    # Pillow interpolates Lab in a coarse table, which is off in the darkest colours.
    assert np.percentile(errors, 99 if "lab" in name else 100) <= error


@pytest.mark.parametrize("kind", ["imagej", "gray palette"])
def test_a_lookup_table_is_one_channel_with_a_colour_map(dim, enhance, kind):
    ramp = (np.linspace(0, 1, 256) ** 2 * 255).round().astype("u2") * 257
    table = np.array([ramp, ramp[::-1] if kind == "imagej" else ramp, ramp])
    image = dim(8, 9, dtype="uint8")
    tifffile.imwrite("a.tif", image, colormap=table, imagej=kind == "imagej")
    enhance("a.tif -m he")
    with tifffile.TiffFile("out/a.tif") as file:
        assert_array_equal(file.asarray(), he.enhance(image, "he"))
        assert_array_equal(file.pages.first.colormap, table)


def test_a_fourth_channel_is_no_alpha_and_alpha_is_no_channel(formats, enhance):
    four, house = formats / "built/four_interleaved_channels.tif", formats / "house.tif"
    enhance(four, house, "-m clahe")
    channels = np.moveaxis(tifffile.imread(four), -1, 0)
    expected = he.enhance(channels, "clahe", axes=(1, 2))
    assert_array_equal(tifffile.imread(f"out/{four.name}"), expected)
    gray, alpha = np.moveaxis(tifffile.imread(house), -1, 0)
    assert_array_equal(
        tifffile.imread("out/house.tif"), np.dstack([he.enhance(gray, "clahe"), alpha])
    )
    assert open_image(Path("out/house.tif")).description.gray_alpha


def test_a_png_keeps_its_gray_and_alpha(dim, enhance):
    Image.fromarray(image := dim(8, 9, 2, dtype="uint8")).save("a.png")
    enhance("a.png -m he")
    with Image.open("out/a.png") as file:
        assert_array_equal(
            file, np.dstack([he.enhance(image[..., 0], "he"), image[..., 1]])
        )


def test_white_is_zero_comes_out_as_it_is_shown(dim, enhance):
    tifffile.imwrite("a.tif", image := dim(8, 9, dtype="uint8"), photometric="miniswhite")
    enhance("a.tif -m he")
    with Image.open("out/a.tif") as file:
        assert_array_equal(file, 255 - he.enhance(image, "he"))


@pytest.mark.usefixtures("_either_size")
def test_imagejs_signed_values(formats, enhance):
    path = formats / "built/imagej_signed.tif"
    signed = (tifffile.imread(path).astype(int) - 32768).astype("i2")
    enhance(path, "-m he --value-range -1000,1000")
    expected = he.enhance(signed, "he", value_range=(-1000, 1000))
    assert_array_equal(tifffile.imread(f"out/{path.name}"), expected, strict=True)


@pytest.mark.parametrize(
    ("name", "micrometers"),
    [
        ("fei-sem-rbc.tif", 0.00770833),
        ("test.lsm", 0.691888),
        ("cluster.nd2", 0.167809),
        ("xyz__multiple_images.czi", 0.195644),
        ("../real/rgb16_hela_cells.tif", 0.0514931),
        ("built/screen_dpi.tif", None),
        ("house.tif", None),
        ("built/zero_interval.ome.tif", None),
    ],
)
def test_the_pixel_size_is_the_instruments(formats, enhance, name, micrometers):
    enhance(formats / name, "-m he --format ome-tiff")
    about = open_image(path := Path("out", outputs()[0])).description
    if micrometers is None:
        assert about.steps == {}
        return
    assert about.named_steps()["X"].to("micrometer") == pytest.approx(micrometers, rel=1e-5)
    with tifffile.TiffFile(path) as file:  # which is where ImageJ looks
        per_micrometer = file.pages.first.get_resolution("micrometer")[0]
    assert 1 / per_micrometer == pytest.approx(micrometers, rel=1e-5)


def test_a_slide_is_one_series_and_stays_compressed(formats, enhance):
    enhance(path := formats / "CMU-1-Small-Region.svs", "-m he")
    [name] = outputs()
    assert_array_equal(
        tifffile.imread(f"out/{name}"), he.enhance(tifffile.imread(path), "he")
    )
    assert ome_pixels(f"out/{name}")["PhysicalSizeX"] == 0.499
    assert Path("out", name).stat().st_size < 0.6 * 2967 * 2220 * 3


@pytest.mark.parametrize("ending", ["tif", "jpg", "png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_turned_upright(dim, ending, orientation):
    (exif := Image.Exif())[274] = orientation
    Image.fromarray(dim(8, 9, 3, dtype="uint8")).save(f"a.{ending}", exif=exif)
    with Path(f"a.{ending}").open("rb") as raw, Image.open(raw) as file:
        assert_array_equal(pixels(f"a.{ending}"), ImageOps.exif_transpose(file))


def test_real_pictures_are_turned_upright(formats):
    with Image.open(formats / "Landscape_6.jpg") as file:
        assert_array_equal(
            pixels(formats / "Landscape_6.jpg"), ImageOps.exif_transpose(file)
        )
    path = formats / "built/rotated_by_tag.tif"
    assert_array_equal(pixels(path), np.rot90(tifffile.imread(path), -1))


def test_pictures_are_read_up_to_our_limit_and_not_pillows(dim, monkeypatch, fails):
    Image.fromarray(dim(30, 30)).save("a.png")
    Image.fromarray(dim(30, 30, dtype="uint8")).save("b.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert_array_equal(pixels("a.png"), dim(30, 30))
    assert_array_equal(pixels("b.png"), dim(30, 30, dtype="uint8"))
    monkeypatch.setattr(photo, "MOST_PIXELS", 800)
    fails("a.png", "read up to 800")


@pytest.mark.usefixtures("_either_size")
def test_nd2(formats, enhance):
    enhance(path := formats / "cluster.nd2", "-m he")
    expected = he.enhance(nd2.imread(path), "he", axes=(1, 3, 4))
    assert_array_equal(tifffile.imread("out/cluster.ome.tif"), expected)
    names = [channel["Name"] for channel in ome_pixels("out/cluster.ome.tif")["Channel"]]
    assert names == ["5-FAM/pH 9.0", "FM 4-64/2% CHAPS"]


@pytest.mark.usefixtures("_either_size")
def test_czi(formats, enhance):
    enhance(path := formats / "xyz__multiple_images.czi", "-m he")
    for scene, name in zip(czifile.imread(path).squeeze(), outputs(), strict=True):
        assert_array_equal(tifffile.imread(f"out/{name}"), he.enhance(scene, "he"))


@pytest.mark.usefixtures("_either_size")
def test_lif(formats, enhance):
    path = formats / "testdata_2channel_xz.lif"
    assert "ZX planes" in enhance(path, "-m he")
    axes = [(2, 3), (0, 2, 3), (1, 2)]
    for series, name in zip(range(3), outputs(), strict=True):
        expected = he.enhance(liffile.imread(path, series), "he", axes=axes[series])
        assert_array_equal(tifffile.imread(f"out/{name}"), expected)


@pytest.mark.parametrize(
    "name", ["cluster.nd2", "xyz__multiple_images.czi", "testdata_2channel_xz.lif"]
)
@pytest.mark.parametrize("share", [0.01, 0.5, 0.98])
def test_a_vendors_file_that_is_cut_short_gives_no_wrong_pixels(formats, run, name, share):
    shutil.copyfile(formats / name, name)
    os.truncate(name, int(Path(name).stat().st_size * share))
    done = run("enhance", name, "-o out -m he")
    assert (done.status, "Traceback" in done.err) == (1, False)
    run("enhance", formats / name, "-o whole -m he")
    for output in outputs():
        assert_array_equal(
            tifffile.imread(f"out/{output}"), tifffile.imread(f"whole/{output}")
        )


@pytest.mark.usefixtures("_either_size")
def test_appended_pages_are_a_stack(formats):
    with tifffile.TiffFile(path := formats / "built/appended_pages.tif") as file:
        assert_array_equal(pixels(path), [page.asarray() for page in file.pages])


def test_single_planes_are_joined_on_request(formats, enhance):
    enhance(formats / "slices", "-m he --stack")
    stack = np.array(
        [tifffile.imread(path) for path in sorted((formats / "slices").iterdir())]
    )
    assert outputs() == ["slices.tif"]
    assert_array_equal(tifffile.imread("out/slices.tif"), he.enhance(stack, "he"))


def test_planes_are_joined_in_natural_order_and_only_if_alike(dim, enhance, fails):
    Path("in").mkdir()
    for number, plane in zip((2, 10, 11), stack := dim(3, 8, 9), strict=True):
        Image.fromarray(plane).save(f"in/T{number}.png")
    enhance("in -m he --stack")
    assert_array_equal(tifffile.imread("out/in.ome.tif"), he.enhance(stack, "he"))
    Image.fromarray(dim(8, 8)).save("in/T3.png")
    fails(["in", "--stack"], "T3.png is 8×8")


def make_image(group, values, **more):
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    moves = [
        {"type": "scale", "scale": [1, 2, 2]},
        {"type": "translation", "translation": [0, 30, 40]},
    ]
    datasets = [{"path": "0", "coordinateTransformations": moves}]
    group.attrs.update(
        multiscales=[{"axes": axes, "datasets": datasets, "version": "0.4"}], **more
    )
    group.create_array("0", data=values)
    return moves


def test_a_plate_is_written_as_a_plate(dim, enhance):
    plate = zarr.open_group("p.zarr", mode="w", zarr_format=2)
    wells = [{"path": f"A/{n + 1}", "rowIndex": 0, "columnIndex": n} for n in range(2)]
    columns = [{"name": "1"}, {"name": "2"}]
    plate.attrs["plate"] = {"rows": [{"name": "A"}], "columns": columns, "wells": wells}
    fields = dict(zip(["A/1/0", "A/1/1", "A/2/0", "A/2/1"], dim(4, 2, 8, 9), strict=True))
    for key, values in fields.items():
        plate.require_group(key[:3]).attrs["well"] = {
            "images": [{"path": "0"}, {"path": "1"}]
        }
        make_image(plate.require_group(key), values)
    enhance("p.zarr p.zarr/A/2 -m he")
    HCS.from_zarr(written := zarr.open_group("out/p.zarr", mode="r"))
    for key, values in fields.items():
        assert_array_equal(written[f"{key}/0"], he.enhance(values, "he", axes=(1, 2)))
    assert_array_equal(zarr.open_array("out/2.ome.zarr/1/0", mode="r"), written["A/2/1/0"])
    assert "4 written" in enhance("p.zarr -m he --format tiff")


def test_a_real_plate_and_its_well_are_read(formats):
    for path in (formats / "plate_ones.zarr", formats / "plate_ones.zarr/B/03"):
        [field] = list_series(path)
        image = field.open()
        assert (image.shape, len(image.levels)) == ((2, 2, 4320, 2560), 5)
        assert image.description.channels[1].name == "some-label-2"


def test_ome_zarr_keeps_omero_and_translations_and_names_its_labels(dim, enhance):
    channels = [{"label": "DAPI", "color": "0000FF"}, {"label": "GFP", "color": "00FF00"}]
    group = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    moves = make_image(group, dim(2, 8, 9), omero={"channels": channels})
    group.create_group("labels")
    assert "labels are left out" in enhance("a.zarr -m he")
    written = zarr.open_group("out/a.zarr", mode="r").attrs
    assert written["multiscales"][0]["datasets"][0]["coordinateTransformations"] == moves
    for found, given in zip(written["omero"]["channels"], channels, strict=True):
        assert found.items() >= given.items()


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize("shape", [(2, 1030, 75), (75, 1030, 3)])
def test_a_pyramidal_ome_tiff_stays_one(dim, enhance, shape):
    image, rgb = dim(*shape), shape[-1] == 3
    half = np.s_[::2, ::2] if rgb else np.s_[:, ::2, ::2]
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(image, subifds=1, metadata={"axes": "YXS" if rgb else "CYX"})
        file.write(image[half], subfiletype=1)
    enhance("a.ome.tif -m he")
    expected = he.enhance(image, "he", axes=(-2, -1))
    for level in range(3):
        assert_array_equal(tifffile.imread("out/a.ome.tif", level=level), expected)
        expected = expected[half]


def test_an_imagej_composite_keeps_its_luts_mode_and_z_step(formats, enhance):
    enhance(path := formats / "xyc_16bit__cell_dna_mts_actin.tif", "-m he")
    with tifffile.TiffFile(path) as before, tifffile.TiffFile(f"out/{path.name}") as after:
        for key in ("LUTs", "mode", "spacing", "unit"):
            assert_array_equal(after.imagej_metadata[key], before.imagej_metadata[key])


def test_imagej_keeps_labels_info_and_steps_but_no_dicom_header(dim, enhance):
    about = {"axes": "ZCYX", "Labels": list("abcdef"), "finterval": 5, "spacing": 0}
    about["Info"] = "Objective = 63x\nPatient ID = 181512"
    tifffile.imwrite("a.tif", dim(3, 2, 8, 9), imagej=True, metadata=about)
    enhance("a.tif -m he")
    with tifffile.TiffFile("out/a.tif") as file:
        found = file.imagej_metadata
    assert (found["Labels"], found["finterval"]) == (list("abcdef"), 5)
    assert found["Info"].startswith("Objective = 63x\nhisteq = {")
    assert "spacing" not in found
    assert "slice labels" in enhance("a.tif -m he --format ome-tiff")


def test_picoseconds_survive(dim, enhance):
    about = {"axes": "TYX", "TimeIncrement": 25, "TimeIncrementUnit": "ps"}
    tifffile.imwrite("a.ome.tif", dim(2, 8, 9), metadata=about)
    enhance("a.ome.tif -m he")
    assert open_image(Path("out/a.ome.tif")).description.steps == {
        0: Step(25, "picosecond")
    }


def test_an_unknown_compression_is_named(dim, fails):
    tifffile.imwrite("a.tif", dim(8, 9))
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages.first.tags["Compression"].overwrite(61234)
    fails("a.tif", "compression", "61234")
