"""One curve for all files of a run."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.core.pixels.threads import Cancelled, Watch
from napari_histeq.core.recipe import CompositeRecipe
from napari_histeq.files.batch import Batch, Outcome
from napari_histeq.files.treatment import Treatment


@pytest.fixture
def pair(dim):
    """The pixels of in/a.tif and of the dimmer in/b [1].tif."""
    Path("in").mkdir()
    images = dim(30, 20), dim(12, 20) // 2 + 150
    tifffile.imwrite("in/a.tif", images[0])
    tifffile.imwrite("in/b [1].tif", images[1])
    return images


def results(folder="out"):
    return np.concatenate(
        [tifffile.imread(Path(folder, x)) for x in ("a.tif", "b [1].tif")]
    )


def write_channels(name, image, names, axes="CYX"):
    about = {"axes": axes, "Channel": {"Name": list(names)}}
    tifffile.imwrite(name, image, photometric="minisblack", metadata=about)


def test_all_get_the_curve_of_the_files_joined(pair, run):
    done = run("enhance in -o out -m he --shared")
    assert (done.status, done.err) == (0, "")
    assert "one curve: he, fitted on a.tif, b [1].tif" in done.out
    assert "cannot be compared" not in done.out
    assert_array_equal(results(), he.enhance(np.concatenate(pair), "he"))
    assert he.Recipe.load("out/fixed_curve.json") == he.Recipe("he").fixed([Path("in")])
    assert (
        "cannot be compared"
        not in run("enhance in -o later --recipe out/fixed_curve.json").out
    )
    assert_array_equal(results("later"), results())


def test_a_run_without_it_says_so_once(pair, enhance, run):
    assert enhance("in -m he").count("cannot be compared") == 1
    assert "compared" not in run("enhance in/a.tif -o one -m he").out


def test_the_control_alone_gives_the_curve_and_the_rest_is_reported(pair, run):
    done = run("enhance in -o out -m clahe --fit-on", ["in/b [1].tif"])
    assert "clahe with a single tile, fitted on b [1].tif." in done.out
    share = np.mean(pair[0] != pair[0].clip(pair[1].min(), pair[1].max()))
    assert f"{100 * share:.3g} % of the pixels" in done.err
    assert_array_equal(results()[30:], he.enhance(pair[1], "clahe", tiles=1))


def test_a_resumed_run_keeps_the_curve(pair, enhance, run):
    enhance("in -m bbhe --shared")
    before = results()
    Path("out/a.tif").unlink()
    tifffile.imwrite("in/c.tif", pair[0] * 2)
    assert "2 written, 1 skipped" in enhance("in -m bbhe --shared --skip-existing")
    assert_array_equal(results(), before)
    for flags in (
        "-m bbhe",
        "-m he --skip-existing",
        "-m bbhe --skip-existing --fit-on in",
    ):
        done = run("enhance in -o out --shared", flags)
        assert (done.status, "fixed_curve.json exists already" in done.err) == (2, True)


def test_a_skipped_output_of_another_curve_is_warned_of(pair, enhance, run):
    enhance("in/a.tif -m he")
    done = run("enhance in -o out -m he --shared --skip-existing")
    assert "a.tif: Its output was not made with this curve" in done.err


def test_a_bad_file_is_left_out_of_the_fit_unless_it_was_named_for_it(pair, run):
    Path("in/0.tif").write_text("no image")
    done = run("enhance in -o out -m he --shared")
    assert (done.status, "0.tif cannot be read" in done.out) == (1, True)
    assert_array_equal(results(), he.enhance(np.concatenate(pair), "he"))
    assert run("enhance in -o other -m he --fit-on in").status == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("in -m cebr --shared", "Choose from: "),
        ("in c.tif -m he --shared", "c.tif: It is gray uint8, and a.tif is gray uint16"),
        ("in d.ome.tif -m he --shared", "It has several channels"),
        ("in --recipe r.json --fit-on in", "is not fitted again"),
        ("in --recipe r.json --value-range file", "has its own range"),
        ("in --recipe r.json --value-range 0,9", "holds for its own"),
    ],
)
def test_what_cannot_be_fair_is_refused_before_any_output(pair, run, flags, cause):
    tifffile.imwrite("c.tif", pair[0].astype(np.uint8))
    write_channels("d.ome.tif", np.stack([pair[0]] * 2), "ab")
    he.Recipe("he").fixed(pair).save("r.json")
    done = run("enhance -o out", flags)
    assert (done.status, cause in done.err) == (2, True), done.err
    assert not list(Path().glob("out/*"))


def test_each_channel_gets_its_curve_by_name(dim, enhance):
    first, second = dim(2, 40, 9, 10), dim(40, 9, 10) // 2
    names = [f"CD{number}" for number in range(40)]
    write_channels("a.ome.tif", first, names, "TCYX")
    write_channels("b.ome.tif", second[::-1], names[::-1])
    enhance("a.ome.tif b.ome.tif -m he --shared")
    expected = he.enhance(np.concatenate([first, second[None]]), "he", axes=(0, 2, 3))
    assert_array_equal(tifffile.imread("out/a.ome.tif"), expected[:2])
    assert_array_equal(tifffile.imread("out/b.ome.tif"), expected[2, ::-1])
    assert_array_equal(
        he.Recipe("he").fixed(["a.ome.tif", "b.ome.tif"]).apply(first), expected[:2]
    )


def test_each_channel_of_a_bleached_series_is_matched_to_its_own_first_frame(dim, enhance):
    start = np.stack([dim(20, 24), dim(20, 24)[::-1] * 5])
    series = (start * np.array([1, 0.7, 0.4])[:, None, None, None]).astype(np.uint16)
    write_channels("a.ome.tif", series[:, ::-1], "ba", "TCYX")
    matches = [he.Recipe("match", reference=frame, axes=(-2, -1)) for frame in start]
    CompositeRecipe(zip("ab", matches, strict=True), -3).save("r.json")
    enhance("a.ome.tif --recipe r.json")
    means = tifffile.imread("out/a.ome.tif").mean((2, 3))[:, ::-1]
    np.testing.assert_allclose(means, [start.mean((1, 2))] * 3, rtol=0.002)


def test_memory_does_not_grow_with_the_number_of_files(dim):
    def peak(count):
        Path(folder := f"in{count}").mkdir()
        for number in range(count):
            shutil.copy("a.tif", f"{folder}/{number}.tif")
        tracemalloc.start()
        he.Recipe("he").fixed([folder])
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    tifffile.imwrite("a.tif", image := dim(512, 512))
    peak(1)
    assert peak(40) < peak(10) + 10 * image.nbytes


def test_a_batch_can_be_cancelled_between_the_fit_and_the_files(pair):
    batch, watch = (
        Batch([Path("in")], Path("out"), Treatment(he.Recipe("he")), shared=True),
        Watch(),
    )
    with watch.watching(), pytest.raises(Cancelled):
        for report in batch.run():
            assert not isinstance(report, Outcome)
            watch.cancel()
    assert [path.name for path in Path("out").iterdir()] == ["fixed_curve.json"]


def test_control_and_treated_keep_their_order_each_way(data, enhance):
    paths = sorted(data.glob("more-real/*nuclei_PLK1_*.tif"))
    images = list(map(tifffile.imread, paths))
    enhance(paths, "-m he --shared")
    written = [tifffile.imread(Path("out", path.name)) for path in paths]
    for fixed in (he.Recipe("he").fixed(paths), he.Recipe("he").fixed(images)):
        for image, result in zip(images, written, strict=True):
            assert_array_equal(fixed.apply(image), result)
    joined = np.concatenate([image.ravel() for image in images])
    assert_array_equal(
        np.concatenate([x.ravel() for x in written]), he.enhance(joined, "he")
    )
