"""Whatever is written is read back, by us and by the format's own library."""

import tempfile
from pathlib import Path

import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scans import voxels
from scipy.spatial.transform import Rotation

import napari_histeq as he
from napari_histeq.files import anatomy, writing
from napari_histeq.files.description import Channel, ImageDescription
from napari_histeq.files.reading import open_image
from napari_histeq.files.units import Step

RECIPE = he.Recipe("he").to_dict()
TYPES = ["u1", "i1", "u2", ">u2", "i2", "u4", "i4", "f4", "f8"]
LIBRARIES = {
    "a.tif": tifffile.imread,
    "a.ome.tif": tifffile.imread,
    "a.ome.zarr": lambda path: zarr.open_array(path / "0", mode="r")[...],
    "a.nii.gz": lambda path: np.asarray(nibabel.load(path).dataobj).T,
    "a.nrrd": lambda path: nrrd.read(str(path), index_order="C")[0],
    "a.mrc": mrcfile.read,
}
#: The order in which a format stores axes, if it has but one.
ORDERS = {"a.ome.zarr": "TCZYX", "a.nii.gz": "CTZYX", "a.nrrd": "TCZYX", "a.mrc": "TZYX"}
quick = settings(suppress_health_check=list(HealthCheck))
colors = st.tuples(*[st.integers(1, 255)] * 3)


def noise(shape, dtype):
    return np.random.default_rng(0).integers(0, 120, shape).astype(dtype)


@pytest.fixture
def written(tmp_path):
    def written(values, description, name):
        path = Path(tempfile.mkdtemp(dir=tmp_path), name)
        writing.export(values, description, RECIPE, path)
        return path

    return written


@pytest.mark.parametrize("name", LIBRARIES)
@quick
@given(data=st.data())
def test_shapes_types_axes_and_sizes(written, name, data):
    leading = data.draw(
        st.lists(st.sampled_from("TZ" if "mrc" in name else "TCZ"), unique=True)
    )
    axes = "".join(leading) + "YX"
    values = noise(
        [data.draw(st.integers(1, 5)) for _ in axes], data.draw(st.sampled_from(TYPES))
    )
    sizes = {
        a: Step(data.draw(st.floats(0.01, 50)), "micrometer") for a in axes if a in "ZYX"
    }
    path = written(values, ImageDescription(axes).with_steps(sizes), name)
    stored = sorted(range(len(axes)), key=lambda at: ORDERS.get(name, axes).index(axes[at]))
    assert_array_equal(LIBRARIES[name](path).ravel(), values.transpose(stored).ravel())
    image = open_image(path)
    found, about = np.asarray(image.levels[0][...]), image.description
    long = [a for a, n in zip(axes, values.shape, strict=True) if n > 1]
    read = [a for a, n in zip(about.axes, found.shape, strict=True) if n > 1]
    if name == "a.mrc" and "Z" not in long:  # it does not say what its sections are
        read = long
    assert_array_equal(
        found.squeeze().transpose([read.index(a) for a in long]), values.squeeze()
    )
    for axis in set(long) & set(sizes):
        size = about.named_steps()[axis].to("micrometer")
        assert size == pytest.approx(sizes[axis].size, rel=1e-5)


@pytest.mark.parametrize("name", ["a.nii", "a.nrrd"])
@quick
@given(
    seed=st.integers(0, 1 << 16),
    shape=st.tuples(*[st.integers(1, 5)] * 3),
    shear=st.floats(0, 0.3),
)
def test_every_voxel_stays_in_its_place(written, name, seed, shape, shear):
    axes = Rotation.random(random_state=seed).as_matrix() @ [
        [0.5, 0, 0],
        [0, 2, shear],
        [0, 0, (-1) ** seed],
    ]
    affine, values = nibabel.affines.from_matvec(axes, (3, -40, 17)), noise(shape, "i2")
    image = anatomy.shown(values.T, ImageDescription("ZYX"), affine)
    path = written(image.levels[0], image.description, name)
    assert_array_equal(
        LIBRARIES["a.nrrd" if "nrrd" in name else "a.nii.gz"](path), values.T
    )
    again = open_image(path)
    found = voxels(again.levels[0].T, np.array(again.description.affine))
    assert_allclose(found, voxels(values, affine), atol=1e-4)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr"])
@quick
@given(
    st.lists(
        st.builds(Channel, st.text("aß細<&'/ 1", min_size=1), colors),
        min_size=2,
        max_size=5,
        unique_by=lambda channel: channel.name,
    )
)
def test_channels_keep_their_names_and_colours(written, name, channels):
    description = ImageDescription("ZCYX", channels=tuple(channels))
    path = written(noise((2, len(channels), 3, 4), "u2"), description, name)
    found = open_image(path).description.channels
    assert [(c.name, c.color) for c in found] == [(c.name, c.color) for c in channels]


@quick
@given(
    st.tuples(st.integers(1, 9), st.integers(1, 9)),
    st.sampled_from([(), (3,), (4,)]),
    st.sampled_from(["u1", "u2"]),
    st.sampled_from(["a.png", "a.tif", "a.ome.tif", "a.nrrd", "a.nii"]),
)
def test_pictures(written, plane, samples, dtype, name):
    values = noise((*plane, *samples), "u1" if name == "a.nii" else dtype)
    image = open_image(path := written(values, ImageDescription("YX", bool(samples)), name))
    assert image.description.rgb == bool(samples)
    assert_array_equal(np.reshape(image.levels[0], values.shape), values, strict=True)
    if name == "a.png" and (dtype == "u1" or not samples):
        with Image.open(path) as file:
            assert_array_equal(file, values)
