import csv
from pathlib import Path

import pandas as pd
import pytest
import tifffile

import napari_histeq as he
from napari_histeq.files import tables


@pytest.fixture
def images(dim):
    found = {"a.tif": dim(20, 21), "b.tif": dim(22, 23, 3, dtype="uint8")}
    for name, image in found.items():
        tifffile.imwrite(name, image, photometric="rgb" if image.ndim == 3 else None)
    return found


def saved():
    return pd.read_csv("t.csv", index_col=["image", "method"])


def test_the_table_holds_each_image_and_their_mean(run, images):
    done = run("compare . -m he -m clahe -m HE --value-range robust --csv t.csv")
    assert (done.status, done.err) == (0, "")
    rows, psnr = saved(), []
    assert list(rows.columns[-3:]) == ["seconds", "error", "images"]
    for name, image in images.items():
        expected = he.compare(image, ["he", "clahe"], value_range="robust")
        expected = expected.drop(columns=["seconds", "error"])
        pd.testing.assert_frame_equal(rows.loc[name][expected.columns], expected)
        assert f"{expected.psnr['clahe']:.2f}" in done.out
        psnr.append(expected.psnr["clahe"])
    assert rows.psnr["(mean)", "clahe"] == pytest.approx(sum(psnr) / 2)
    assert "Mean over 2 images" in done.out


def test_by_default_all_that_apply_are_compared(run, images):
    run("compare a.tif --csv t.csv")
    assert list(saved().loc["a.tif"].index) == list(he.compare(images["a.tif"]).index)


def test_channels_are_kept_apart(run, dim):
    image = dim(2, 20, 21)
    tifffile.imwrite("a.tif", image, imagej=True, metadata={"axes": "CYX"})
    run("compare a.tif -m he --csv t.csv")
    expected = he.measure(he.enhance(image, "he", axes=(1, 2)), image)
    assert saved().mse.item() == pytest.approx(expected["mse"])


def test_a_method_that_cannot_run_gives_its_reason_and_is_not_averaged(run, images):
    done = run("compare . -m hp1dhe --csv t.csv")
    assert (done.status, "needs an RGB image" in done.out) == (0, True)
    rows = saved().xs("hp1dhe", level="method")
    assert (rows.images["(mean)"], rows.psnr["(mean)"]) == (1, rows.psnr["b.tif"])


def test_a_bad_file_is_named_and_the_others_go_on(run, images):
    Path("0.tif").write_text("not an image")
    done = run("compare . -m he --csv t.csv")
    assert (done.status, done.err.startswith("0.tif: failed")) == (1, True)
    assert list(saved().index.unique("image")) == ["a.tif", "b.tif", "(mean)"]


def test_the_table_replaces_no_input_and_another_file_only_when_asked(
    run, images, snapshot
):
    Path("t.csv").write_text("earlier")
    before = snapshot()
    for words in (
        "a.tif --csv t.csv",
        "--csv a.tif b.tif",
        ". --csv x/../a.tif --overwrite",
    ):
        assert (run("compare -m he", words).status, snapshot()) == (2, before)
    assert run("compare -m he a.tif --csv t.csv --overwrite").status == 0
    assert len(saved()) == 1


def test_text_stays_text_in_a_spreadsheet():
    names = ["=1+1", "+a", "-b", "@c", "\t=d", 'é, "ρ"\nnext', "007"]
    table = pd.DataFrame({"=title": -1.5}, pd.Index(names, name="layer"))
    tables.save_csv(table, Path("t.csv"))
    assert Path("t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with Path("t.csv").open(encoding="utf-8-sig") as file:
        head, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    assert head == ["layer", "'=title"]
    assert rows == [[cell, -1.5] for cell in [f"'{name}" for name in names[:5]] + names[5:]]
