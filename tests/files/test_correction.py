"""Axes and sizes as a user corrects them."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_histeq as he
from napari_histeq.files import writing
from napari_histeq.files.description import Channel, ImageDescription
from napari_histeq.files.reading import open_image
from napari_histeq.files.units import Step, parse_pixel_size, parse_time_step


def said(description):
    steps = description.steps
    return description.axes, [str(steps[at]) for at in sorted(steps)]


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("0.65 um", ["0.65 µm"]),
        ("2,0.5,0.5µm", ["2 µm", "0.5 µm", "0.5 µm"]),
        (" 1 mm x 4e2 microns", ["1 mm", "400 µm"]),
    ],
)
def test_sizes_are_parsed(text, sizes):
    assert list(map(str, parse_pixel_size(text))) == sizes


@pytest.mark.parametrize(
    "text", ["", "0.65", "0,65 um", "-1 um", "1e999 um", "3 s", "1 px", "1,1,1,1 um", "um"]
)
def test_what_is_no_size_is_refused(text):
    with pytest.raises(he.HistEqError, match="is no pixel size"):
        parse_pixel_size(text)


def test_a_time_step_is_one_time():
    assert parse_time_step("1.5min") == Step(1.5, "minute")
    for text in ("3", "3 um", "1,5 s"):
        with pytest.raises(he.HistEqError, match="is no time step"):
            parse_time_step(text)


@pytest.mark.parametrize(
    ("axes", "given", "expected"),
    [
        ("??", {"pixel_size": "2 nm"}, ("YX", ["2 nm", "2 nm"])),
        ("???", {"pixel_size": "3,2,1 mm"}, ("ZYX", ["3 mm", "2 mm", "1 mm"])),
        ("?CYX", {"time_step": "2 s"}, ("TCYX", ["2 s"])),
        ("ZYX", {"axes": "tyx", "time_step": "2 s"}, ("TYX", ["2 s"])),
        ("???", {"axes": "YXC", "pixel_size": "2,1 mm"}, ("YXC", ["2 mm", "1 mm"])),
    ],
)
def test_axes_and_sizes_are_corrected(axes, given, expected):
    assert said(ImageDescription(axes).corrected(**given)) == expected


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"axes": "YX"}, "has 3 axes"),
        ({"axes": "QYX"}, "'Q' is no axis"),
        ({"axes": "YYX"}, "Y twice"),
        ({"axes": "XYZ"}, "does not end in a plane"),
        ({"time_step": "1 s"}, "no axis T"),
    ],
)
def test_corrections_that_do_not_fit_are_refused(given, words):
    with pytest.raises(he.HistEqError, match=words):
        ImageDescription("ZYX").corrected(**given)


def test_a_renamed_axis_loses_what_held_for_its_old_name():
    about = ImageDescription("ZCYX", channels=(Channel("a"), Channel("b")))
    about = about.corrected(pixel_size="3,1,1 um")
    assert said(about.corrected("TCYX")) == ("TCYX", ["1 µm", "1 µm"])
    assert about.corrected("TCYX").channels == about.channels
    assert about.corrected("ZTYX").channels == ()
    assert not ImageDescription("??", rgb=True).corrected("ZYX").rgb


def test_a_corrected_voxel_size_reaches_a_nifti_affine(dim):
    nibabel.save(nibabel.Nifti1Image(dim(4, 5, 6), np.diag([1, 1, 1, 1])), "a.nii")
    image = open_image(Path("a.nii"))
    about = image.description.corrected(pixel_size="3000,500,250 um")
    writing.export(image.levels[0], about, he.Recipe("he").to_dict(), Path("b.nii"))
    assert_allclose(np.diag(nibabel.load("b.nii").affine), [0.25, 0.5, 3, 1])
