import errno
import os
import shutil
import sys
import unicodedata
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.core.atomic import replacing
from napari_histeq.core.pixels.threads import Cancelled, Watch
from napari_histeq.files.batch import Batch
from napari_histeq.files.names import FORMATS
from napari_histeq.files.reading import open_image
from napari_histeq.files.treatment import Treatment

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links, limits or signals")


@pytest.fixture
def image(dim):
    """The pixels of in/a.tif and in/b.tif."""
    Path("in").mkdir()
    for name in ("in/a.tif", "in/b.tif"):
        tifffile.imwrite(name, dim(12, 13))
    return dim(12, 13)


@pytest.fixture
def refused(run, snapshot):
    def refused(words, cause):
        before, done = snapshot(), run(words)
        assert (done.status, done.out) == (2, "")
        assert cause in done.err
        assert snapshot() == before

    return refused


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("flag", ["", "--overwrite", "--skip-existing"])
@pytest.mark.parametrize("folder", ["in", "in/../in", "in/new/.."])
def test_an_input_is_never_overwritten(image, refused, folder, flag):
    refused(f"enhance in -o {folder} -m he {flag}", "would overwrite the input")


@posix
@pytest.mark.parametrize("link", ["folder", "output", "hard", "input", "sidecar"])
def test_nor_through_a_link(image, refused, link):
    if link == "folder":
        Path("out").symlink_to("in")
    else:
        Path("out").mkdir()
    if link == "output":
        Path("out/a.tif").symlink_to("../in/b.tif")
    if link == "sidecar":
        Path("out/a.tif.histeq.json").symlink_to("../in/b.tif")
    if link == "hard":
        Path("out/b.tif").hardlink_to("in/b.tif")
    if link == "input":
        Path("in/b.tif").rename("out/a.tif")
        Path("in/b.tif").symlink_to("../out/a.tif")
    refused("enhance in -o out -m he --overwrite", "would overwrite the input")


@pytest.mark.parametrize(
    "flags",
    [
        "-m he --mask out/a.tif",
        "-m match -p reference=out/a.tif",
        "--recipe out/a.tif.histeq.json",
    ],
)
def test_nor_a_mask_reference_or_recipe(image, run, refused, flags):
    run("enhance in -o out -m he")
    refused(f"enhance in -o out --overwrite {flags}", "would overwrite the input")


def test_nor_is_a_zarr_input_written_into_or_around(image, refused):
    zarr.open_group("v.zarr", mode="w").create_array("v.zarr", data=image)
    refused("enhance v.zarr -o v.zarr/out -m he", "would overwrite the input")
    refused("enhance v.zarr/v.zarr -o . -m he --overwrite", "would overwrite the input")


def test_a_folder_of_other_things_is_not_replaced(image, run):
    Path("out/a.ome.zarr").mkdir(parents=True)
    Path("out/a.ome.zarr/thesis.txt").write_text("years of work")
    assert run("enhance in -o out -m he --format ome-zarr --overwrite").status == 1
    assert names("out/a.ome.zarr") == ["thesis.txt"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("a.tif", "a.tif"),
        ("a.tif", "A.TIF"),
        ("a.jpg", "a.png"),
        ("é.tif", unicodedata.normalize("NFD", "é.tif")),
    ],
)
def test_inputs_that_would_share_an_output_are_refused(refused, first, second):
    for path in (Path("one", first), Path("two", second)):
        path.parent.mkdir()
        path.write_text("never read")
    refused("enhance one two -o out -m he", "would both be written as")


def test_an_output_folder_that_cannot_be_made_is_refused(image, refused):
    refused("enhance in/a.tif -o in/b.tif -m he", "Cannot make the output folder")


@pytest.mark.parametrize("kind", FORMATS)
def test_an_output_is_replaced_only_when_asked(image, run, snapshot, kind):
    command, name = f"-o out --format {kind}", "a" + FORMATS[kind][0]
    run(f"enhance in/a.tif {command} -m he")
    before = snapshot("out")

    done = run(f"enhance in/a.tif {command} -m bbhe")
    assert (done.status, snapshot("out")) == (1, before)
    assert "exists already" in done.err
    assert "--overwrite" in done.err

    done = run(f"enhance in {command} --recipe out/{name}.histeq.json --skip-existing")
    assert (done.status, done.err) == (0, "")
    assert "1 written, 1 skipped" in done.out
    assert before.items() <= snapshot("out").items()

    assert run(f"enhance in {command} -m bbhe --overwrite").status == 0
    assert len(names("out")) == 4
    assert he.Recipe.load(f"out/{name}.histeq.json").method == he.BBHE()
    picture = open_image(Path("out", name))
    assert_array_equal(np.squeeze(picture.levels[0]), he.enhance(image, "bbhe"))


def test_bad_files_are_named_and_the_others_go_on(image, run, dim):
    tifffile.imwrite("in/1 cut.tif", dim(5, 40, 40), imagej=True)
    iio.imwrite("in/2 cut.png", dim(40, 40))
    iio.imwrite("in/3 cut.jpg", dim(90, 90, dtype="uint8"))
    for path in Path("in").glob("*cut*"):
        os.truncate(path, path.stat().st_size * 2 // 3)
    for name in ("in/4 text.tif", "in/5 text.png"):
        Path(name).write_text("<html>Not found</html>")
    Path("in/6 empty.tif").touch()
    tifffile.imwrite("in/7 complex.tif", image * 1j)
    zarr.create_array("in/8 rotten.zarr", data=image, zarr_format=2)
    Path("in/8 rotten.zarr/0.0").write_text("rot")
    done = run("enhance in 9.tif -o out -m he")
    assert done.status == 1
    assert "2 written, 0 skipped, 9 failed" in done.out
    causes = {
        "1 cut.tif": "cut short",
        "2 cut.png": "Could not read",
        "3 cut.jpg": "truncated",
        "4 text.tif": "not a TIFF",
        "5 text.png": "not the image its name says",
        "6 empty.tif": "is empty",
        "7 complex.tif": "not real numbers",
        "8 rotten.zarr": "Could not read",
        "9.tif": "no such file",
    }
    for line, (name, cause) in zip(done.err.splitlines(), causes.items(), strict=True):
        assert name in line
        assert cause in line
    assert names("out") == ["a.tif", "a.tif.histeq.json", "b.tif", "b.tif.histeq.json"]


@posix
def test_links_that_lead_nowhere_fail_alone(image, run):
    Path("in/gone.tif").symlink_to("nowhere")
    Path("in/loop.tif").symlink_to("loop.tif")
    assert "2 written, 0 skipped, 2 failed" in run("enhance in -o out -m he").out


@posix
def test_a_name_too_long_for_its_recipe_fails_alone(image, run):
    shutil.copy("in/a.tif", f"in/{'a' * 250}.tif")
    done = run("enhance in -o out -m he")
    assert "2 written, 0 skipped, 1 failed" in done.out
    assert len(names("out")) == 4


@posix
@pytest.mark.parametrize("kind", FORMATS)
def test_a_full_disk_leaves_no_partial_file(image, dim, run_apart, kind):
    tifffile.imwrite("in/a.tif", dim(1100, 1100))
    scene = """
        import resource, numpy, napari_histeq
        napari_histeq.enhance(numpy.eye(9, dtype="u2"), "he")  # numba may write its cache
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
    """
    done = run_apart(scene, f"enhance in -o out -m he --format {kind}")
    ending = FORMATS[kind][0]
    assert done.status == 1
    assert done.err.endswith(
        f"Could not write out/a{ending}: {os.strerror(errno.EFBIG)}.\n"
    )
    assert names("out") == [f"b{ending}", f"b{ending}.histeq.json"]


@posix
@pytest.mark.parametrize(
    ("name", "kind", "swallowed"),
    [("SIGINT", "tiff", False), ("SIGTERM", "ome-zarr", False), ("SIGHUP", "tiff", True)],
)
def test_an_interruption_keeps_what_is_finished(
    image, dim, run_apart, name, kind, swallowed
):
    tifffile.imwrite("in/b.tif", dim(6, 12, 13))
    scene = f"""
        import contextlib, signal
        from napari_histeq.files import arrays

        signal.signal(signal.{name}, signal.SIG_DFL)  # the tests may run under nohup
        arrays.READ_LIMIT, pieces = 1, arrays.pieces

        def interrupted(data, unit):
            for number, piece in enumerate(pieces(data, unit)):
                if number == 3:
                    with contextlib.suppress(*[KeyboardInterrupt] * {swallowed}):
                        signal.raise_signal(signal.{name})
                yield piece

        arrays.pieces = interrupted
    """
    done = run_apart(scene, f"enhance in -o out -m he --format {kind}")
    ending = FORMATS[kind][0]
    assert (done.status, len(done.err.splitlines())) == (130, 1), done.err
    assert names("out") == [f"a{ending}", f"a{ending}.histeq.json"]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, PermissionError])
def test_a_folder_comes_back_if_its_successor_cannot_move_in(
    monkeypatch, snapshot, failure
):
    Path("a.zarr").mkdir()
    Path("a.zarr/0").write_text("old")
    before, move = snapshot(), Path.replace

    def failing(self, target):
        if self == draft:
            raise failure
        return move(self, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((failure, he.HistEqError)), replacing(Path("a.zarr")) as draft:
        draft.mkdir()
    assert snapshot() == before


@posix
def test_outputs_have_ordinary_permissions(image, run):
    run("enhance in -o out -m he --format ome-zarr")
    run("enhance in -o out -m he")
    assert Path("out/a.ome.zarr").stat().st_mode == Path("in").stat().st_mode
    assert Path("out/a.tif").stat().st_mode == Path("in/a.tif").stat().st_mode


#: Calls `act` in place of the move of this number, counted from 0.
AT_A_MOVE = """
    import itertools, os, pathlib, sys

    moves, move = itertools.count(), pathlib.Path.replace

    def replace(self, target):
        if next(moves) == {number}:
            {act}
        return move(self, target)

    pathlib.Path.replace = replace
"""


def agree(output, image):
    """Tell whether an output has the pixels that the recipe beside it gives."""
    expected = he.Recipe.load(f"{output}.histeq.json").apply(image)
    return np.array_equal(np.squeeze(open_image(Path(output)).levels[0]), expected)


@pytest.mark.parametrize("kind", ["tiff", "ome-zarr"])
@pytest.mark.parametrize("number", range(4))
def test_a_locked_output_or_recipe_leaves_both_as_they_were(
    image, run, snapshot, monkeypatch, kind, number
):
    run(f"enhance in/a.tif -o out -m he --format {kind}")
    before, moves, move = snapshot(), [], Path.replace

    def locked(self, target):
        if (self, target) not in moves:
            moves.append((self, target))
        if moves.index((self, target)) == number:
            raise PermissionError(errno.EACCES, "Access is denied")
        return move(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    done = run(f"enhance in/a.tif -o out -m bbhe --format {kind} --overwrite")
    assert (done.status, snapshot()) == (1, before)
    assert "is open in another program" in done.err


@pytest.mark.skipif(sys.platform != "win32", reason="other systems move open files")
@pytest.mark.parametrize("name", ["a.tif", "a.tif.histeq.json"])
def test_so_does_one_that_is_held_open(image, run, snapshot, name):
    run("enhance in/a.tif -o out -m he")
    before = snapshot()
    with Path("out", name).open("rb"):
        done = run("enhance in/a.tif -o out -m bbhe --overwrite")
    assert (done.status, snapshot()) == (1, before)
    assert f"{name} is open in another program" in done.err


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has Ctrl-Break")
def test_ctrl_break_leaves_no_draft(image, run_apart):
    act = "import signal; signal.raise_signal(signal.SIGBREAK)"
    done = run_apart(AT_A_MOVE.format(number=1, act=act), "enhance in -o out -m he")
    assert (done.status, names("out")) == (130, [])


def test_a_folder_in_the_place_of_the_recipe_stays(image, run, snapshot):
    run("enhance in/a.tif -o out -m he")
    Path("out/a.tif.histeq.json").unlink()
    Path("out/a.tif.histeq.json/notes").mkdir(parents=True)
    before = snapshot()
    assert run("enhance in/a.tif -o out -m bbhe --overwrite").status == 1
    assert snapshot() == before


@pytest.mark.parametrize(("number", "method"), [(0, "he"), (2, "he"), (3, "bbhe")])
def test_the_next_run_settles_what_a_killed_one_left(image, run, run_apart, number, method):
    run("enhance in -o out -m he")
    scene = AT_A_MOVE.format(number=number, act="os._exit(9)")
    assert run_apart(scene, "enhance in -o out -m bbhe --overwrite").status == 9
    assert names("out")[0].startswith(".histeq-")
    assert not Path("out/a.tif.histeq.json").exists() or agree("out/a.tif", image)
    assert "2 skipped" in run("enhance in -o out -m he --skip-existing").out
    assert names("out") == ["a.tif", "a.tif.histeq.json", "b.tif", "b.tif.histeq.json"]
    assert he.Recipe.load("out/a.tif.histeq.json").method.name == method
    assert agree("out/a.tif", image)


def test_the_drafts_of_a_live_run_or_of_another_host_are_left(image, run, run_apart):
    (foreign := Path("out/.histeq-0a0a")).mkdir(parents=True)
    (foreign / "lock").write_text("another-host")
    with replacing(Path("out/live.txt")) as draft:
        draft.write_text("at work")
        assert run_apart("", "enhance in/a.tif -o out -m he").status == 0
        assert run("enhance in/b.tif -o out -m he").status == 0
    assert (Path("out/live.txt").read_text(), foreign.exists()) == ("at work", True)
    for path in (foreign / "lock", foreign):
        os.utime(path, (1e9, 1e9))
    run("enhance in -o out -m he --skip-existing")
    assert not foreign.exists()


def test_a_draft_has_a_shorter_path_than_the_recipe_of_its_output():
    with replacing(output := Path("cell 1.2.ome.tif")) as draft:
        draft.touch()
    assert draft.name.endswith(".ome.tif")
    assert len(str(draft)) < len(f"{output}.histeq.json")


def test_read_only_chunks_of_a_replaced_store_are_removed(image, run):
    run("enhance in/a.tif -o out -m he --format ome-zarr")
    for path in Path("out/a.ome.zarr").rglob("*"):
        path.chmod(0o555 if path.is_dir() else 0o444)
    assert run("enhance in/a.tif -o out -m bbhe --format ome-zarr --overwrite").status == 0
    assert names("out") == ["a.ome.zarr", "a.ome.zarr.histeq.json"]


def test_a_closed_pipe_ends_the_run_quietly(image, run_apart):
    scene = """
        import os

        reader, writer = os.pipe()
        os.dup2(writer, sys.stdout.fileno())
        os.close(reader)
    """
    done = run_apart(scene, "enhance in -o out -m he")
    assert (done.status, done.err) == (1, "")


def test_a_tilde_is_the_home_folder(image, run, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path("in").absolute()))
    assert run("enhance ~/a.tif -o ~/out -m he").status == 0
    assert names("in/out") == ["a.tif", "a.tif.histeq.json"]


@pytest.fixture
def many(dim):
    """The pixels of many/0.tif and so on: enough files to be worked on at once."""
    Path("many").mkdir()
    images = [dim(20 + number, 30) for number in range(30)]
    for number, pixels in enumerate(images):
        tifffile.imwrite(f"many/{number}.tif", pixels)
    return images


def test_files_that_overlap_are_reported_in_order_with_their_own_pixels(many, run):
    Path("many/7.tif").write_text("no image")
    done = run("enhance many -o out -m clahe")
    assert done.err.startswith("[8/30] ")
    numbers = [number for number in range(30) if number != 7]
    for line, number in zip(done.out.splitlines(), numbers, strict=False):
        assert line.startswith(
            f"[{number + 1}/30] {Path('many', f'{number}.tif')}: written"
        )
        expected = he.enhance(many[number], "clahe")
        assert_array_equal(tifffile.imread(f"out/{number}.tif"), expected)


def test_such_files_replace_their_outputs_and_leave_no_draft(many, run):
    for method in ("he", "clahe"):
        assert run(f"enhance many -o out -m {method} --overwrite").status == 0
    assert len(names("out")) == 2 * len(many)
    for number, pixels in enumerate(many):
        expected = he.enhance(pixels, "clahe")
        assert_array_equal(tifffile.imread(f"out/{number}.tif"), expected)


def test_a_cancelled_run_of_such_files_leaves_whole_pairs(many):
    watch, shares = Watch(), []
    with watch.watching(), pytest.raises(Cancelled):
        for _ in Batch([Path("many")], Path("out"), Treatment(he.Recipe("he"))).run():
            shares.append(watch.progress[1])
            if len(shares) == 2:
                watch.cancel()
    assert shares == [0, 1 / 30]
    outputs = names("out")[::2]
    assert names("out")[1::2] == [f"{name}.histeq.json" for name in outputs]
    assert all(agree(f"out/{name}", many[int(name[:-4])]) for name in outputs)
