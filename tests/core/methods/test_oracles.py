"""Our results beside those of other people's programs, which docs/validation.md lists.

Each bound is on the largest and on the mean difference, in 8-bit levels.
"""

import math

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from core import formulas
from core.pictures import assert_same, gap
from skimage.filters import rank

import napari_histeq as he
from napari_histeq.core.methods.splitting import equalize

FOUR = "einstein girl tungsten arctichare"
THREE = "einstein girl tungsten"


@pytest.fixture
def published(data):
    def read(name):
        if name == "bsds135069":
            return iio.imread(data / "bsds300" / "135069.jpg")
        image = iio.imread(data / "published" / f"{name.removesuffix('255')}.png")
        return image[:255] if name.endswith("255") else image

    return read


@pytest.fixture
def oracle(data):
    return lambda program, name: iio.imread(data / "oracles" / f"{program}_{name}.png")


def assert_within(ours, theirs, largest, mean):
    assert ours.shape == theirs.shape
    assert gap(ours, theirs).max() <= largest
    assert gap(ours, theirs).mean() <= mean


@pytest.mark.parametrize(
    ("program", "method", "images", "largest", "mean"),
    [
        ("fiji_clahe_exact", he.SWAHE(spread="repeat"), THREE, 4, 1.15),
        ("fiji_clahe_exact", he.SWAHE(), THREE, 17, 3.05),
        ("fiji_clahe_fast", he.CLAHE(tile_size=127), FOUR, 26, 2.95),
        # Our float32 result may round the other way where the exact one is a half.
        ("itk_stark", he.Stark(), "arctichare", 1, 1e-4),
        ("pixkit_stark", he.Stark(), THREE, 1, 1e-4),
        ("pixkit_rswhe_mean", he.RSWHE(), "einstein girl", 3, 0.75),
        ("pixkit_rswhe_median", he.RSWHE(split="median"), "einstein girl", 6, 1.55),
        ("pypi_wthe", he.WTHE(), FOUR, 1, 0.535),
        ("singh_esihe", he.ESIHE(), FOUR, 1, 0.445),
        ("msrcr", he.MSRCR(), "einstein tungsten arctichare beans bsds135069", 1, 0.0013),
    ],
    ids=lambda value: value if isinstance(value, str) and "_" in value else "",
)
def test_a_picture_agrees(published, oracle, program, method, images, largest, mean):
    for name in images.split():
        ours = he.enhance(published(name), method)
        assert_within(ours, oracle(program, name), largest, mean)


@pytest.mark.parametrize(
    ("method", "images"),
    [
        (he.WAHE(), "tungsten arctichare einstein255 beans"),
        (he.CVC(), "tungsten arctichare einstein255 beans"),
        (he.LDR(), "tungsten arctichare einstein255 beans"),
        (he.AGC(), f"{FOUR} u2 beans"),
        (he.AGCWD(full_range=True), f"{FOUR} u2 beans"),
        (he.AGCWD(), "arctichare girl"),  # which reach 255
    ],
    ids=str,
)
def test_a_curve_is_identical(data, published, method, images):
    curves = pd.read_csv(data / "oracles" / "curves.csv").groupby(["method", "image"])
    for name in images.split():
        theirs = curves.get_group((method.name, name))
        ours = he.fit(published(name), method).curve[theirs["level"]]
        assert ours.tolist() == theirs["output"].tolist()


def test_swahe_without_a_limit_is_scikit_images_rank_equalize(published):
    for image in map(published, FOUR.split()):
        ours = he.enhance(image, "swahe", window=31, clip_limit=math.inf)
        assert_within(ours, rank.equalize(image, np.ones((31, 31), bool)), 1, 0.505)


def test_nyul_is_identical_to_intensity_normalization(published, oracle):
    for name in THREE.split():
        ours = he.enhance(published(name), "nyul", reference=published("barbara"))
        assert_same(ours, oracle("intnorm_nyul", name))


def test_poshe_agrees_with_pixkit_away_from_its_cut_blocks_and_seams(published, oracle):
    lines = [at for at in range(192) if at % 8 not in (0, 7)]
    for name in ("einstein", "girl"):
        ours, part = he.enhance(published(name), "poshe"), np.ix_(lines, lines)
        assert_within(ours[part], oracle("pixkit_poshe", name)[part], 1, 0.55)


def test_the_formula_of_bpdhe_with_the_choices_of_opence_agrees(published, oracle):
    """test_curves.py holds the method to this formula."""
    for name, *bounds in [
        ("einstein", 1, 0.39),
        ("arctichare", 1, 0.33),
        ("tungsten", 3, 1.05),
    ]:
        table = formulas.bpdhe(published(name), False, rising=3, falling=5, fill=False)
        ours = np.floor(table + 0.5)[published(name)]
        assert_within(ours, oracle("opence_bpdhe", name), *bounds)


def test_the_formula_of_rswhe_with_means_rounded_as_in_pixkit_is_identical(
    published, oracle
):
    for name in ("einstein", "girl"):
        image = published(name)
        middle = round(image.mean())
        low, high = image[image <= middle], image[image > middle]
        table = formulas.rswhe(
            image, thresholds=[round(low.mean()), middle, round(high.mean())]
        )
        ours = np.floor(table + 0.5).astype(np.uint8)[image]
        assert_same(ours, oracle("pixkit_rswhe_mean", name))


@pytest.mark.parametrize(
    ("method", "printed", "allowed"),
    [
        (he.LDR(), 5.5919, 0.00005),
        (he.WAHE(), 5.5904, 0.001),
        (he.AGCWD(alpha=0.75, full_range=True), 5.5895, 0.00005),
    ],
    ids=str,
)
def test_haithamis_entropy_on_beans(published, method, printed, allowed):
    entropy = he.measure(he.enhance(published("beans"), method))["entropy"]
    assert entropy == pytest.approx(printed, abs=allowed)


@pytest.mark.parametrize(
    ("name", "r", "printed"),
    [
        ("barbara", 1, (118.44, 73.77, 19.19)),
        ("barbara", 2, (115.93, 61.01, 24.26)),
        ("tungsten", 2, (133.99, 79.97, 26.68)),
    ],
)
def test_alams_rows_are_met_with_means_rounded_to_the_nearest_level(
    published, name, r, printed
):
    image = published(name)
    thresholds = [middle := round(image.mean())]
    if r == 2:
        low, high = image[image <= middle], image[image > middle]
        thresholds = [round(low.mean()), middle, round(high.mean())]
    table = np.floor(equalize(formulas.histogram(image), thresholds) + 0.5)
    found = he.measure(table.astype(np.uint8)[image], image)
    assert (found["mean"], found["std"], found["psnr"]) == pytest.approx(printed, abs=0.02)
