"""Figures, as other programs read their files."""

import base64
import io
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import dask.array as da
import matplotlib
import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from PIL import Image

import napari_histeq as he
from napari_histeq.pictures import lettering

SVG = "{http://www.w3.org/2000/svg}"
ODD_NAME = "$5 or $6 <b> & Ωμέγα Клетка"


def texts(figure):
    return [text.get_text() for text in figure.texts]


def pictures(figure, label="picture"):
    return [
        np.asarray(a.images[0].get_array()) for a in figure.axes if a.get_label() == label
    ]


def bar_over_width(page):
    """Measure the white bar in a page's one black picture."""
    gray = np.asarray(page.convert("L"))
    rows = np.flatnonzero((gray < 40).mean(1) > 0.6)
    first, last = np.flatnonzero(gray[rows[len(rows) // 3]] < 128)[[0, -1]]
    lower = gray[rows[0] + (last - first) // 4 : rows[0] + (last - first) // 2 - 3]
    return (lower[:, first : last + 1] > 128).sum(1).max() / (last + 1 - first)


@pytest.mark.parametrize("kind", ["png", "tiff", "pdf"])
def test_the_scale_bar_has_its_length_in_the_file(render, imagej, program, kind):
    image = np.zeros((100, 400), np.uint8)
    image[0, 200] = 255
    imagej("a.tif", image, x=0.65, y=1.3)
    render("a.tif", "-m", "stretch", "--format", kind, "--width", "89", "--dpi", "400")
    (path,) = Path("out").iterdir()
    if kind == "pdf":
        assert "50 µm" in program("pdftotext", "-enc", "UTF-8", path, "-").decode()
        path = io.BytesIO(program("pdftoppm", "-r", "400", "-png", path))
    with Image.open(path) as page:
        assert abs(page.width - 89 / 25.4 * 400) < 1.5
        assert page.info["dpi"] == pytest.approx((400, 400), abs=0.01)
        assert bar_over_width(page) * 400 * 0.65 == pytest.approx(50, rel=0.01)


def test_svg_and_pdf_keep_text_and_pixels(dim, program):
    image = dim(37, 53, dtype="uint8")
    figure = he.figure({ODD_NAME: image}, "he")
    assert isinstance(figure, Figure)
    figure.savefig("a.svg")
    figure.savefig(Path("a.pdf"))
    tree = ElementTree.parse("a.svg")
    assert ODD_NAME in ["".join(text.itertext()) for text in tree.iter(f"{SVG}text")]
    links = (
        one.get("{http://www.w3.org/1999/xlink}href") for one in tree.iter(f"{SVG}image")
    )
    in_svg = [io.BytesIO(base64.b64decode(link.partition(",")[2])) for link in links]
    assert ODD_NAME in program("pdftotext", "-enc", "UTF-8", "a.pdf", "-").decode()
    program("pdfimages", "-png", "a.pdf", "image")
    for files in (in_svg, sorted(Path().glob("image*"))):
        before, _, after, _ = (np.asarray(Image.open(file).convert("L")) for file in files)
        # The rows may be stored from the bottom, under a transform that turns them.
        step = 1 if before[0].mean() < before[-1].mean() else -1
        assert np.array_equal(before[::step], image)
        assert np.array_equal(after[::step], he.enhance(image, "he"))
    page = Image.open(io.BytesIO(program("pdftoppm", "-r", "50", "-gray", "a.pdf")))
    column = np.asarray(page)[:, int(0.75 * page.width)].astype(int)
    assert column[25:40].mean() + 100 < column[-40:-25].mean()
    about = program("pdfinfo", "a.pdf").decode()
    assert "Menotti 2008" in about
    assert '"method": "he"' in about
    assert json.loads(tree.findtext(".//{*}source"))["method"] == "he"


def test_other_scripts_come_out_as_typed(dim, program):
    name = "細胞核 세포"
    if lettering.missing_letters(name):
        pytest.skip("no CJK font is installed")
    he.figure({name: dim(20, 20)}).savefig("a.pdf")  # a missing letter would warn
    assert name in program("pdftotext", "-enc", "UTF-8", "a.pdf", "-").decode()
    assert program("pdftoppm", "-r", "30", "-png", "a.pdf")


def test_a_letter_that_no_font_has_is_named(dim):
    letter = "\U00013000"  # a hieroglyph
    if not lettering.missing_letters(letter):
        pytest.skip("this machine has a font for it")
    with pytest.warns(UserWarning, match=f"no font on this machine has {letter}"):
        figure = he.figure({letter: dim(20, 20)})
    figure.savefig("a.png")


def test_the_intensity_bar_shows_the_values_through_the_curve(dim):
    image = dim(60, 60)
    figure = he.figure(image, "he")
    before, after = (bar[0, :, 0] for bar in pictures(figure, "intensity bar"))
    assert np.abs(before - np.linspace(0, 255, len(before))).max() <= 1
    values = np.linspace(image.min(), image.max(), len(after))
    shares = (image.ravel() <= values[:, None].round()).mean(1)
    assert np.abs(after - 255 * shares).max() <= 1.5
    assert {str(image.min()), str(image.max())} <= set(texts(figure))
    assert not any("µm" in text for text in texts(figure))


@pytest.mark.parametrize("name", he.METHODS)
def test_every_method_has_a_true_bar_or_says_that_it_has_none(dim, name):
    rgb = he.METHODS[name].about.rgb_only
    image = dim(48, 48, 3, dtype="uint8") if rgb else dim(48, 48, dtype="uint8")
    figure = he.figure(image, name, layout="result", width=60)
    bars, said = pictures(figure, "intensity bar"), " ".join(texts(figure))
    assert bool(bars) != ("No intensity bar" in said)
    assert he.METHODS[name].about.source in figure.provenance.text
    if bars and not rgb:
        lo, hi = he.fit(image, name).value_range
        places = np.rint((image.clip(lo, hi) - lo) / (hi - lo) * (bars[0].shape[1] - 1))
        assert np.array_equal(bars[0][0, places.astype(int)], pictures(figure)[0])


def test_linked_images_lie_in_rows_and_say_whether_they_share_a_curve(dim):
    images = {"control": dim(40, 40), "treated": dim(30, 50) // 2}
    alone = he.figure(images, "he", histograms=True)
    assert "did not share one mapping" in alone.provenance.text
    assert [axes.get_label() for axes in alone.axes].count("histogram") == 4
    shared = he.figure(images, he.Recipe("he").fixed(list(images.values())))
    assert "All images shared one mapping" in shared.provenance.text
    assert {"control", "treated", "Before"} <= set(texts(shared))
    bars = pictures(shared, "intensity bar")
    assert np.array_equal(bars[:2], bars[2:])
    _, control, _, treated = pictures(shared)
    assert control.mean() > 1.5 * treated.mean()


def test_each_channel_is_gray_beside_the_merge(dim):
    stack = np.stack([np.roll(dim(30, 40, dtype="uint8"), 5 * n, 0) for n in range(6)])
    labelled = xarray.DataArray(da.from_array(stack), dims=("c", "y", "x"))
    for image, more in ((np.moveaxis(stack, 0, -1), {"channel_axis": -1}), (labelled, {})):
        *alone, merge = pictures(he.figure(image, "he", layout="channels", **more))
        assert np.array_equal(np.array(alone)[..., 1], he.enhance(stack, "he", axes=(1, 2)))
        assert np.ptp(merge, axis=-1).any()


def test_methods_lie_in_a_grid(dim):
    image = dim(32, 32, dtype="uint8")
    methods = ["he", he.RMSHE(r=3), he.Recipe("clahe", tiles=2)]
    figure = he.figure(image, methods)
    assert {"Source", "HE", "RMSHE, r=3", "CLAHE, tiles=2"} <= set(texts(figure))
    assert np.array_equal(pictures(figure)[2][..., 0], he.enhance(image, methods[1]))
    assert len(json.loads(figure.provenance.recipe)) == 3


def test_an_inset_magnifies_the_spot_with_its_own_scale_bar():
    image = np.zeros((200, 300), np.uint8)
    image[130:150, 40:60] = np.random.default_rng(0).integers(0, 256, (20, 20))
    figure = he.figure(image, inset=(140, 50), pixel_size="1 um")
    assert np.array_equal(pictures(figure, "inset")[0][..., 0], image[126:154, 36:64])
    assert {"50 µm", "10 µm"} <= set(texts(figure))
    assert pictures(he.figure(image, inset=True), "inset")[0][..., 0].sum() == image.sum()


def test_nothing_is_written_beyond_the_page(dim):
    name = "a_very_long_name_of_a_file_" * 4
    images = {name: dim(3, 200, 20), "wide " * 30: dim(3, 10, 300)}
    figure = he.figure(images, "he", layout="channels", channel_axis=0, width=120)
    figure.savefig("a.png")
    for text in figure.texts:
        assert all(figure.bbox.contains(*at) for at in text.get_window_extent().corners())


def test_the_users_matplotlib_settings_change_nothing(dim):
    def drawn():
        he.figure(dim(20, 20), "he", width=40).savefig(file := io.BytesIO(), format="png")
        return file.getvalue()

    plain = drawn()
    with matplotlib.rc_context({"text.usetex": True, "image.origin": "lower"}):
        assert drawn() == plain
        assert matplotlib.rcParams["image.origin"] == "lower"


@pytest.mark.parametrize(
    ("images", "more", "said"),
    [
        ([], {}, "no images"),
        ("missing.tif", {}, "missing.tif: There is no such file"),
        (np.zeros(5), {}, "needs two axes"),
        (np.zeros((8, 8)), {"layout": "chanels"}, "Did you mean 'channels'"),
        (np.zeros((8, 8)), {"pixel_size": 0.65}, "with its unit"),
        (np.zeros((8, 8)), {"inset": (9, 0)}, "lies outside"),
        (np.zeros((8, 8)), {"channel_axis": 4}, "channel_axis cannot be"),
        (np.zeros((8, 8, 3)), {"layout": "channels"}, "is RGB"),
    ],
)
def test_bad_input_is_refused(images, more, said):
    with pytest.raises(he.HistEqError, match=said):
        he.figure(images, "he", **more)


@pytest.mark.slow
def test_no_window_library_is_imported_and_matplotlib_only_when_needed():
    script = (
        "import sys, napari_histeq as he, napari_histeq.cli; he.figure\n"
        "assert 'matplotlib' not in sys.modules\n"
        "he.figure([[0, 1], [2, 3]]).savefig('a.pdf')\n"
        "assert not {'matplotlib.pyplot', 'qtpy', 'napari'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
