import io
import threading
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.cli import terminal
from napari_histeq.core.methods.base import parameters
from napari_histeq.core.pixels.threads import Watch
from napari_histeq.files.names import FORMATS
from napari_histeq.files.reading import open_image


@pytest.fixture
def stack(dim):
    """A hyperstack in a.tif, with the axes TZCYX."""
    image = dim(2, 5, 2, 12, 13)
    tifffile.imwrite("a.tif", image, imagej=True, metadata={"axes": "TZCYX"})
    return image


def enhanced(run, flags, name="a.tif"):
    done = run(f"enhance {name} -o out --overwrite", flags)
    assert (done.status, done.err) == (0, "")
    return tifffile.imread(f"out/{Path(name).stem}{'.ome' * name.endswith('npy')}.tif")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--axes yx", {"axes": (3, 4)}),
        ("--axes T,Z,Y,X", {"axes": (0, 1, 3, 4)}),
        ("--axes -2,-1", {"axes": (3, 4)}),
        ("--axes=(-2,-1)", {"axes": (3, 4)}),
        ("--value-range -100,2000.5", {"value_range": (-100, 2000.5)}),
        ("--value-range Robust", {"value_range": "robust"}),
        ("--dtype UINT8", {"dtype": "uint8"}),
        ("--background 700", {"background": 700}),
        ("--background 700 --everywhere", {"background": 700, "everywhere": True}),
        ("-p Clip-Limit=inf -p tiles=1,2,3", {"clip_limit": np.inf, "tiles": (1, 2, 3)}),
        ("--param distribution=Rayleigh", {"distribution": "rayleigh"}),
    ],
)
def test_flags_are_the_options_of_enhance(run, stack, flags, options):
    expected = he.enhance(stack, "clahe", **{"axes": (1, 3, 4), **options})
    assert_array_equal(enhanced(run, f"-m CLAHE {flags}"), expected, strict=True)
    assert_array_equal(he.Recipe.load("out/a.tif.histeq.json").apply(stack), expected)


def test_axes_without_names_share_statistics_as_in_enhance(run, dim):
    tifffile.imwrite("a.tif", dim(2, 5, 12, 13))
    assert_array_equal(enhanced(run, "-m he"), he.enhance(dim(2, 5, 12, 13), "he"))
    by_plane = he.enhance(dim(2, 5, 12, 13), "he", axes=(2, 3))
    assert_array_equal(enhanced(run, "-m he --axes YX"), by_plane)
    assert "does not name its axes" in run("enhance a.tif -o new -m he --axes ZYX").err


def test_a_recipe_is_followed_to_the_letter_unless_flags_override_it(run, stack):
    recipe = he.Recipe("stretch", gamma=2, value_range=(300, 1500))
    recipe.save("r.json")
    assert_array_equal(enhanced(run, "--recipe r.json"), recipe.apply(stack))
    extremes = (stack.min(), stack.max())
    assert_array_equal(
        enhanced(run, "--recipe r.json -p low=5 --axes YX --value-range file"),
        he.enhance(stack, "stretch", gamma=2, low=5, axes=(3, 4), value_range=extremes),
    )


def test_a_flat_file_has_no_range_of_its_own_and_is_unchanged(run):
    tifffile.imwrite("a.tif", np.full((5, 5), 7, np.uint16))
    assert_array_equal(enhanced(run, "-m he --value-range file"), 7)


def test_a_mask_is_read_from_a_file(run, stack):
    inside = stack[0, 0, 0] > np.median(stack[0, 0, 0])
    iio.imwrite("mask.png", inside * np.uint8(255))
    he.Recipe("he", needs_mask=True).save("r.json")
    done = run("enhance a.tif -o out --recipe r.json")
    assert (done.status, "--mask" in done.err) == (2, True)
    found = enhanced(run, "--recipe r.json --mask mask.png")
    assert_array_equal(found, he.enhance(stack, "he", mask=inside))
    enhanced(run, "-m he --mask mask.png")
    assert he.Recipe.load("out/a.tif.histeq.json").needs_mask


def test_a_reference_is_read_from_a_file(run, stack, dim):
    tifffile.imwrite("Look.tif", dim(20, 20) // 3)
    expected = he.enhance(stack, "match", reference=dim(20, 20) // 3, axes=(1, 3, 4))
    assert_array_equal(enhanced(run, "-m match -p reference=Look.tif"), expected)


def test_a_file_says_whether_it_is_rgb_and_flags_overrule_it(run, dim):
    image = dim(12, 13, 3, dtype="uint8")
    tifffile.imwrite("rgb.tif", image, photometric="rgb")
    tifffile.imwrite("gray.tif", image, photometric="minisblack")
    np.save("either.npy", image)
    he.Recipe("he", rgb=False).save("gray.json")
    for name, flags, options in [
        ("rgb.tif", "-m he --color value", {"color": "value"}),
        ("rgb.tif", "--recipe gray.json", {}),
        ("rgb.tif", "-m he --no-rgb --axes all", {"rgb": False}),
        ("rgb.tif", "-m he --no-rgb", {"rgb": False, "axes": (0, 1)}),
        ("gray.tif", "-m he", {"rgb": False}),
        ("gray.tif", "-m he --rgb", {}),
        ("either.npy", "-m he", {}),
        ("either.npy", "--recipe gray.json", {"rgb": False}),
    ]:
        assert_array_equal(enhanced(run, flags, name), he.enhance(image, "he", **options))


def test_outputs_keep_their_inputs_names(run, dim):
    folder, image = Path("mes clichés [1]"), dim(12, 13, dtype="uint8")
    folder.mkdir()
    for name in ("Été 1.TIF", "a.b.c.tiff", "x.OME.TIFF", "-細胞.tif"):
        tifffile.imwrite(folder / name, image)
    for name in ("photo.JPG", "Ü.PNG"):
        iio.imwrite(folder / name, image, plugin="pillow", extension=name[-4:].lower())
    zarr.create_array(folder / "vol é.ZARR", data=image)
    (folder / "notes.txt").write_text("not an image")
    (folder / "._a.tif").write_text("what macOS leaves behind")
    (folder / "more").mkdir()
    done = run("enhance", folder, "-m he -o", Path("new", "résultats 2"))
    assert done.status == 0
    assert "7 written, 2 skipped, 0 failed" in done.out
    outputs = [p for p in Path("new", "résultats 2").iterdir() if p.suffix != ".json"]
    assert {p.name for p in outputs} == {
        *("Été 1.TIF", "a.b.c.tiff", "x.OME.TIFF", "-細胞.tif"),
        *("photo.png", "Ü.PNG", "vol é.ZARR"),
    }
    for output in outputs:
        source = iio.imread(folder / "photo.JPG") if output.stem == "photo" else image
        picture = open_image(output)
        assert_array_equal(picture.levels[0], he.enhance(source, "he"))


@pytest.mark.parametrize("kind", FORMATS)
def test_the_format_can_be_chosen(run, dim, kind):
    tifffile.imwrite("a.ome.tif", dim(12, 13))
    assert run(f"enhance a.ome.tif -o out -m he --format {kind}").status == 0
    picture = open_image(Path("out", "a" + FORMATS[kind][0]))
    assert_array_equal(np.squeeze(picture.levels[0]), he.enhance(dim(12, 13), "he"))


def test_wildcards_are_expanded_and_no_file_is_done_twice(run, stack):
    done = run("enhance *.tif a.tif .", Path("a.tif").resolve(), "-o out -m he")
    assert "1 written, 0 skipped, 0 failed" in done.out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "-m/--method --recipe is required"),
        ("-m he --recipe r.json", "not allowed with"),
        ("-m he --overwrite --skip-existing", "not allowed with"),
        ("-m clah", "Did you mean 'clahe'"),
        ("-m clahe -p clip=3", "Unknown clahe parameter 'clip'"),
        ("-m clahe -p clip_limit", "NAME=VALUE"),
        ("-m clahe -p tiles=1000000", "from 1 to 256"),
        ("-m he --value-range 0 255", "error"),
        ("-m he --value-range 0-255", "LO,HI"),
        ("-m he --value-range 9,1", "lo must be below hi"),
        ("-m he --axes planes", "letters of TCZYX"),
        ("-m he --mask missing.tif", "missing.tif: There is no such file"),
        ("-m match -p reference=missing.tif", "missing.tif: There is no such file"),
        ("--recipe missing.json", "Cannot read the recipe"),
        ("--recipe a.tif", "a.tif: Not "),
    ],
)
def test_a_faulty_command_is_refused_before_any_work(run, stack, flags, cause):
    done = run(f"enhance a.tif -o out {flags}")
    assert (done.status, done.out) == (2, "")
    assert cause in done.err
    assert not Path("out").exists()


def test_a_folder_without_images_is_refused(run):
    done = run("enhance . -o out -m he")
    assert (done.status, "No images were found" in done.err) == (2, True)


def test_without_arguments_it_shows_how_to_use_it(run):
    done = run()
    assert (done.status, "For example" in done.out) == (0, True)
    assert run("--version").out.strip() == he.__version__


def test_each_default_that_methods_lists_can_be_typed_back(run, dim):
    tifffile.imwrite("a.tif", dim(12, 13, 3, dtype="uint8"), photometric="rgb")
    words = run("methods").out.split()
    listed = iter(words[at + 1] for at, word in enumerate(words) if word == "-p")
    for name, cls in he.METHODS.items():
        assert name in words
        enhanced(
            run, f"-m {name} " + " ".join(f"-p {next(listed)}" for _ in parameters(cls))
        )
        assert he.Recipe.load("out/a.tif.histeq.json").method == cls()


def test_it_needs_neither_napari_nor_qt_nor_unicode(run_apart, dim):
    tifffile.imwrite("é.tif", dim(12, 13))
    scene = """
        sys.modules.update(dict.fromkeys(["napari", "qtpy", "PyQt6", "PySide6"]))
        sys.stdout.reconfigure(encoding="ascii")
    """
    done = run_apart(scene, "enhance é.tif -o out -m he")
    assert (done.status, done.err) == (0, "")
    assert_array_equal(tifffile.imread("out/é.tif"), he.enhance(dim(12, 13), "he"))


def test_a_terminal_is_shown_progress(monkeypatch):
    shown, watch = threading.Event(), Watch()

    class Screen(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "a.tif Writing  50%" in text:
                shown.set()

    monkeypatch.setattr("sys.stderr", Screen())
    with terminal.progress("a.tif", watch):
        watch.progress = ("Writing", 0.5)
        assert shown.wait(60)


def test_brackets_are_no_wildcards(run, dim):
    Path("set [1]").mkdir()
    for name in ("set [1]/a.tif", "b1.tif"):
        tifffile.imwrite(name, dim(12, 13))
    assert "1 written" in run("enhance", ["set [1]/*.tif"], "-o out -m he").out
    assert "no such file" in run("enhance b[1].tif -o out -m he").err


def test_a_files_name_cannot_steer_the_terminal(run):
    done = run("enhance", ["a\x1b[2J\nb.tif"], "-o out -m he")
    assert "a\\x1b[2J\\nb.tif: failed" in done.err
