"""`compare`, and the sweeps that the Compare dock is built on."""

import dask.array as da
import numpy as np
import pytest
from core.pictures import ALL, GRAY, colour, disc, every_method, gray, stack

import napari_histeq as he
from napari_histeq.core.comparing import comparison
from napari_histeq.core.pixels.source import Source


def assert_row(table, key, result, image, **options):
    expected = he.measure(result, image, **options)
    assert list(table.columns) == [*expected, "seconds", "error"]
    assert table.loc[key, "error"] == ""
    assert table.loc[key, "seconds"] > 0
    np.testing.assert_equal(table.loc[key, list(expected)].to_dict(), expected)


@pytest.mark.parametrize(("image", "names"), [(gray(), GRAY), (colour(), ALL)])
def test_by_default_every_method_that_applies_is_measured(image, names):
    table = he.compare(image)
    assert (table.index.name, list(table.index)) == ("method", names)
    for name in names:
        assert_row(table, name, he.enhance(image, name), image)


def test_options_reach_both_the_method_and_the_measures():
    image, mask = stack("he") * np.uint16(9), disc(gray().shape)
    options = {"axes": (-2, -1), "value_range": "robust", "mask": mask, "background": 200}
    table = he.compare(da.from_array(image, 40), ["clahe"], **options)
    result = he.enhance(image, "clahe", **options)
    assert_row(
        table, "clahe", result, image, mask=mask & (image > 200), value_range="robust"
    )


def test_a_gray_stack_of_three_is_compared_as_gray_when_told():
    table = he.compare(colour(), "he", rgb=False)
    assert_row(table, "he", he.enhance(colour(), "he", rgb=False), colour(), rgb=False)


@pytest.mark.parametrize("one", ["rmshe", he.RMSHE, he.RMSHE(r=3)])
def test_one_method_needs_no_list(one):
    assert list(he.compare(gray(), one).index) == ["rmshe"]


def test_a_method_given_twice_is_told_apart_by_its_parameters():
    methods = iter([he.CLAHE(), he.CLAHE(clip_limit=1.5, tiles=(2, 4)), he.RMSHE(r=1)])
    table = he.compare(gray(), methods)
    assert list(table.index) == ["clahe", "clahe clip_limit=1.5 tiles=2,4", "rmshe"]


def test_a_method_that_cannot_run_gives_its_reason_and_the_rest_go_on():
    table = he.compare(gray(), ["hp1dhe", he.Exact(beta=0.3), "he"])
    assert "needs an RGB image" in table.loc["hp1dhe", "error"]
    assert "below 1/4" in table.loc["exact", "error"]
    assert table.drop(index="he", columns="error").isna().all(axis=None)
    assert_row(table, "he", he.enhance(gray(), "he"), gray())


def test_so_does_one_that_runs_out_of_memory():
    class Greedy(he.BBHE):
        def fit(self, *_):
            raise MemoryError

    errors = he.compare(gray(), [Greedy(), "he"])["error"]
    assert errors["bbhe"].startswith("Out of memory")
    assert errors["he"] == ""


@pytest.mark.parametrize("option", [{"clip_limit": 2}, {"dtype": "uint8"}])
def test_an_option_that_it_lacks_is_refused(option):
    with pytest.raises(he.HistEqError, match=r"compare takes no.*CLAHE\(clip_limit=4\)"):
        he.compare(gray(), **option)


def test_a_sweep_varies_one_parameter_and_keeps_the_others():
    assert comparison.sweep(he.RMSHE(), "r") == [he.RMSHE(r=r) for r in range(6)]
    assert {m.tiles for m in comparison.sweep(he.CLAHE(tiles=3), "clip_limit")} == {3}


def test_a_sweep_skips_values_that_clash_with_the_other_parameters():
    assert [m.low for m in comparison.sweep(he.Stretch(high=1.5), "low")] == [0, 0.1, 1]


def test_only_parameters_with_an_effect_are_swept():
    assert list(comparison.numeric_parameters(he.MWCVMHE())) == ["k", "rho"]
    with pytest.raises(he.HistEqError, match="Choose from: k"):
        comparison.sweep(he.MWCVMHE(k=3), "rho")


@every_method
def test_every_declared_sweep_is_in_order_and_changes_the_result(name):
    method, image = he.METHODS[name](), colour() * np.uint16(3)
    for key, declared in comparison.numeric_parameters(method).items():
        varied = comparison.sweep(method, key)
        assert [getattr(one, key) for one in varied] == sorted(declared.sweep)
        ends = varied[0], varied[-1]
        first, last = (he.enhance(image, one, value_range=(0, 1000)) for one in ends)
        assert (first != last).any(), key


def test_an_evaluation_leaves_the_background_out_of_its_measures():
    recipe = he.Recipe("he", background=60)
    found = comparison.evaluate(Source.of(gray(), background=60), recipe)
    assert found.measures == he.measure(recipe.apply(gray()), gray(), mask=gray() > 60)
