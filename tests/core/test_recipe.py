import json
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.core import recipe_format
from napari_histeq.core.methods.base import parameters
from napari_histeq.core.methods.parameters import Flag

TUNED = he.Recipe("clahe", clip_limit=2.5, distribution="rayleigh", value_range="robust")
TEXT = recipe_format.to_json(TUNED.to_dict())


def tuned(name):
    """Move every parameter of a method off its default."""
    method = he.METHODS[name]()
    for key, declared in parameters(method).items():
        others = getattr(declared, "sweep", ())[1:] or getattr(declared, "options", ())
        others = (True, False) if isinstance(declared, Flag) else others
        value = next(
            (value for value in others if value != declared.default), declared.default
        )
        method = replace(method, **{key: value})
    return method


def as_python(recipe, image, mask=None):
    names = {"image": image, "mask": mask}
    exec(recipe_format.to_python(recipe), names)
    return names["result"]


def assert_kept(recipe, image, mask=None):
    """Check that each stored form gives the recipe's own result."""
    recipe.save("recipe.json")
    loaded, expected = he.Recipe.load("recipe.json"), recipe.apply(image, mask=mask)
    assert loaded == recipe == pickle.loads(pickle.dumps(recipe))
    assert hash(loaded) == hash(recipe)
    assert json.loads(json.dumps(recipe.to_dict(), allow_nan=False)) == recipe.to_dict()
    assert_array_equal(loaded.apply(image, mask=mask), expected, strict=True)
    assert_array_equal(as_python(recipe, image, mask), expected, strict=True)


@pytest.mark.parametrize("name", he.METHODS)
def test_every_method_is_kept(dim, name):
    image = dim(24, 26, 3, dtype="uint8")
    assert_kept(he.Recipe(name), image)
    assert_kept(he.Recipe(tuned(name)), image)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("he", {"axes": np.array([-2, -1]), "dtype": np.uint8, "rgb": np.False_}),
        ("he", {"value_range": (np.float32(300.1), np.uint16(1500)), "color": "value"}),
        ("he", {"value_range": "robust", "background": 0, "axes": 0}),
        ("he", {"background": np.float32(900.5), "everywhere": True}),
        ("clahe", {"clip_limit": math.inf, "tiles": (2, 3)}),
        ("match", {"target": np.arange(300) / 7}),
    ],
    ids=lambda case: case if isinstance(case, str) else ",".join(case),
)
def test_options_and_odd_values_are_kept(dim, method, options):
    recipe = he.Recipe(method, **options)
    assert_kept(recipe, dim(24, 26, 3))
    expected = he.enhance(dim(24, 26, 3), method, **options)
    assert_array_equal(recipe.apply(dim(24, 26, 3)), expected)


@pytest.mark.parametrize("method", ["match", "exact"])
@pytest.mark.parametrize("shape", [(24, 26), (24, 26, 3)])
@pytest.mark.parametrize("kind", ["gray", "float", "rgb"])
def test_a_reference_is_kept_as_its_histogram(dim, method, shape, kind):
    reference = {
        "gray": dim(300, 300),
        "float": dim(300, 300) / 7,
        "rgb": dim(300, 300, 3) // np.array([1, 2, 3], np.uint16),
    }[kind]
    assert_kept(he.Recipe(method, reference=reference), dim(*shape))
    stored = json.loads(Path("recipe.json").read_text())["parameters"]["reference"]
    assert {sum(counts) for counts in stored["histograms"].values()} == {300 * 300}


def test_a_recipe_that_needs_a_mask_says_so(dim):
    recipe, image = he.Recipe("he", needs_mask=True), dim(24, 26)
    assert_kept(recipe, image, image > 900)
    with pytest.raises(he.HistEqError, match="needs one"):
        he.Recipe.load("recipe.json").apply(image)


def test_python_source_names_only_what_was_changed():
    assert recipe_format.to_python(he.Recipe("clahe", tiles=4, axes=(-2, -1))) == (
        "import napari_histeq as he\n\nresult = he.enhance(\n"
        "    image,\n    'clahe',\n    tiles=4,\n    axes=(-2, -1),\n)\n"
    )


def test_the_file_spells_out_defaults_and_versions():
    stored = json.loads(TEXT)
    assert (stored["format"], stored["version"]) == (3, he.__version__)
    assert stored["parameters"].keys() == parameters(he.CLAHE).keys()
    assert '"axes": [-2, -1],' in recipe_format.to_json(
        he.Recipe("he", axes=(-2, -1)).to_dict()
    )


@pytest.mark.parametrize(
    "raw",
    [
        *(
            TEXT.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")
        ),
        ("\ufeff" + TEXT).encode("utf-16-be"),
        ("\ufeff" + TEXT).encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        f"\n\t{TEXT}\n\n\x1a".encode(),
        TEXT.upper().replace("NULL", "null").replace("FALSE", "false").encode(),
        TEXT.replace('"clahe"', '" Clahe "').replace(": 8,", ": 8.0,").encode(),
        json.dumps(json.loads(TEXT), sort_keys=True).encode(),
    ],
    ids=lambda raw: raw[:8].hex(),
)
def test_an_edited_file_opens(raw):
    Path("Réglage 1.JSON").write_bytes(raw)
    assert he.Recipe.load("Réglage 1.JSON") == TUNED


def test_letter_case_is_ignored_inside_a_reference(dim):
    recipe = he.Recipe("match", reference=dim(9, 9, 3))
    text = json.dumps(recipe.to_dict()).replace("range", "Range").replace("red", "RED")
    assert he.Recipe.from_dict(json.loads(text)) == recipe


def test_axes_may_be_written_with_a_decimal_point():
    stored = {"method": "he", "options": {"axes": [-2.0, -1.0]}}
    assert repr(he.Recipe.from_dict(stored).axes) == "(-2, -1)"


def test_a_method_alone_is_a_recipe():
    assert he.Recipe.from_dict({"method": "clahe"}) == he.Recipe("clahe")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace('"options"', '"optoins"'), "key 'optoins'. Did you mean 'options'"),
        (TEXT.replace('"axes"', '"axis"'), "option 'axis'. Did you mean 'axes'"),
        (TEXT.replace('"tiles"', '"tile"'), "parameter 'tile'. Did you mean 'tiles'"),
        (TEXT.replace('"clahe"', '"clah"'), "method 'clah'. Did you mean 'clahe'"),
        ('{"format": 4, "steps": []}', "has format 4.*Update napari-histeq"),
        ('{"format": "one", "method": "he"}', "\"format\" cannot be 'one'"),
        ('{"format": NaN, "method": "he"}', '"format" cannot be nan'),
        ('{"method": "he", "Method": "bbhe"}', "'method' stands twice"),
        ('{"method": ["he"]}', "Unknown method"),
        ('{"method": "he", "options": []}', '"options" must be an object'),
        ('{"method": "he", "options": {"rgb": "no"}}', "rgb cannot be 'no'"),
        ('{"method": "he", "options": {"axes": "yx"}}', "axes cannot be 'yx'"),
        ('{"method": "he", "options": {"axes": true}}', "axes cannot be True"),
        ('{"method": "he", "options": {"dtype": "int8"}}', "Unknown dtype 'int8'"),
        ('{"method": "he", "options": {"dtype": {"a": 1}}}', "Unknown dtype"),
        ('{"method": "he", "options": {"background": "0"}}', "background cannot"),
        ('{"method": "match", "parameters": {"reference": {}}}', "reference is damaged"),
        ('{"method": "match", "parameters": {"reference": "a.tif"}}', "reference"),
        (TEXT.replace("2.5", "2,5"), "Not valid JSON at line 6"),
        ("{“method”: “he”}", "straight double quotes"),
        (TEXT[:100], "Not valid JSON"),
        *(("{}", 'no "method"'), ("[]", "must be an object"), ("\n", "empty")),
    ],
    ids=lambda text: ascii(text[-24:]),
)
def test_a_faulty_file_is_named_with_its_fault(text, cause):
    Path("mine.json").write_text(text, encoding="utf-8")
    with pytest.raises(he.HistEqError, match=rf"^mine\.json: .*{cause}"):
        he.Recipe.load("mine.json")


def test_a_file_that_is_missing_or_no_text_is_refused():
    Path("a.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    with pytest.raises(he.HistEqError, match="Not a recipe"):
        he.Recipe.load("a.png")
    with pytest.raises(he.HistEqError, match="Cannot read the recipe"):
        he.Recipe.load("missing.json")
    with pytest.raises(he.HistEqError, match="No such folder"):
        TUNED.save("missing/recipe.json")
