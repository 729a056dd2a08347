"""Lazily read files pickle as the way to open them, and work in other processes."""

import pickle
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scans import write_series

import napari_histeq as he
from napari_histeq.files import arrays
from napari_histeq.files.reading import list_series, open_image

OUTSIDE = [
    *("formats/cluster.nd2", "formats/xyz__multiple_images.czi", "formats/master"),
    *("formats/testdata_2channel_xz.lif", "formats/CMU-1-Small-Region.svs"),
    *("formats/shapes_lzw_palette.tif", "formats/house.tif", "formats/built/lab.tif"),
    *("formats/built/imagej_signed.tif", "formats/built/appended_pages.tif"),
    *("formats/built/rotated_by_tag.tif", "real/mitotic_plate.ome.zarr"),
    *(
        "more-formats/dcm_mosaic_ax",
        "more-formats/wsi_sm_image.dcm",
        "more-formats/toxo.dv",
    ),
    *("more-formats/ix_plate", "more-formats/PtK2Cell.ims", "more-formats/ras.hdr"),
    *("more-formats/ndtiff_12bit", "more-formats/sample_float32_8bit_range.zarr.zip"),
]


@pytest.fixture
def made(dim):
    """Write one stack in each format that tests can write, and return the names."""
    stack = dim(6, 100, 120)
    tifffile.imwrite("raw.tif", stack)
    tifffile.imwrite("packed.ome.tif", stack, compression="zlib", metadata={"axes": "ZYX"})
    np.save("a.npy", np.asfortranarray(stack))
    mrcfile.write("a.mrc", stack)
    nibabel.save(nibabel.Nifti1Image(stack, np.eye(4)), "flipped.nii")
    nibabel.save(nibabel.Nifti1Image(stack / 7, np.eye(4), dtype="i2"), "scaled.nii")
    nibabel.save(nibabel.Nifti1Image(stack.reshape(6, 100, 60, 2), np.eye(4)), "a.nii.gz")
    nibabel.save(nibabel.MGHImage(stack.astype("i2"), np.eye(4)), "a.mgz")
    with h5py.File("a.h5", "w") as file:
        file["data"] = stack
    write_series("scan", stack)
    return sorted(Path().iterdir())


def check(paths, monkeypatch):
    loaded = [np.array(open_image(path).levels[0][...]) for path in paths]
    monkeypatch.setattr(arrays, "MOST_LOADED_BYTES", 0)
    sent = [
        (pickle.dumps(open_image(path).levels[0]), pickle.dumps(list_series(path)[0]))
        for path in paths
    ]
    monkeypatch.chdir(Path.cwd().parent)
    for path, expected, (array, series) in zip(paths, loaded, sent, strict=True):
        assert len(array) < max(expected.nbytes / 4, 30_000), path
        assert_array_equal(pickle.loads(array)[...], expected, str(path))
        assert_array_equal(pickle.loads(series).open().levels[0][...], expected, str(path))


def test_written_files_pickle_without_their_pixels(made, monkeypatch):
    check(made, monkeypatch)


@pytest.mark.parametrize("name", OUTSIDE)
def test_outside_files_pickle_without_their_pixels(data, monkeypatch, name):
    check([data / name], monkeypatch)


def test_a_copy_of_a_mapped_file_pickles_with_its_own_pixels(made, monkeypatch):
    monkeypatch.setattr(arrays, "MOST_LOADED_BYTES", 0)
    mapped = open_image(Path("raw.tif")).levels[0]
    for part in (mapped[::-2, 3:, 5], mapped + 1, mapped.copy()[1:], mapped[[0, 3]]):
        assert_array_equal(pickle.loads(pickle.dumps(part)), part)


@pytest.mark.slow
def test_worker_processes_read_every_format(made, monkeypatch):
    from distributed import Client, LocalCluster

    expected = [he.enhance(np.array(open_image(path).levels[0]), "he") for path in made]
    monkeypatch.setattr(arrays, "MOST_LOADED_BYTES", 0)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=True, **options) as cluster, Client(cluster):
        for path, pixels in zip(made, expected, strict=True):
            result = he.enhance(open_image(path).levels[0], "he")
            assert_array_equal(np.asarray(result), pixels, str(path))
