"""Chunked arrays give a lazy result that equals the one in memory."""

import math
import threading
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import zarr
from core.pictures import (
    NOT_SPATIAL,
    RGB_ONLY,
    SPATIAL,
    assert_same,
    colour,
    disc,
    every_method,
    gray,
    noise,
    picture,
    stack,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_histeq as he
from napari_histeq.core.comparing import comparison
from napari_histeq.core.pixels import source


class Store:
    """A chunked array that notes what is read from it, and fails where it is told to."""

    def __init__(self, array, chunks, broken=None):
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        self.chunks, self.broken, self.reads = chunks, broken, []
        self._array, self._lock = array, threading.Lock()

    def __getitem__(self, key):
        if self.broken in range(self.shape[0])[key[0]]:
            raise OSError(f"plane {self.broken} is damaged")
        with self._lock:
            self.reads.append(self._array[key].size)
        return self._array[key]

    def as_dask(self):
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, self.chunks, name=False, meta=meta)


@st.composite
def chunkings(draw, shape):
    """Up to three chunks of any lengths along each axis."""
    cuts = [draw(st.sets(st.integers(1, length), max_size=2)) for length in shape]
    edges = [
        sorted({0, *places, length}) for places, length in zip(cuts, shape, strict=True)
    ]
    return tuple(tuple(np.diff(bounds).tolist()) for bounds in edges)


@st.composite
def cases(draw, name):
    lengths = st.sampled_from([17, 26, 9, 1, 2])
    shape = draw(
        st.tuples(lengths)
        | st.tuples(lengths, lengths)
        | st.tuples(st.sampled_from([2, 3, 16]), lengths, lengths)
        | st.tuples(st.just(2), st.integers(1, 2), lengths, lengths)
    )
    rgb = name in RGB_ONLY or draw(st.booleans())
    axes = draw(st.none() | st.sets(st.sampled_from(range(len(shape))), min_size=1))
    groups = math.prod(n for axis, n in enumerate(shape) if axes and axis not in axes)
    if groups > 20:
        axes = None
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    stored = (*shape, draw(st.sampled_from([3, 4]))) if rgb else shape
    # Brighter towards the end, so that every chunk has a range of its own.
    image = rng.random(stored) * np.linspace(20, 250, math.prod(stored)).reshape(stored)
    # tv3dhe has a bin for every colour, so few levels keep it quick.
    dtype = draw(
        st.sampled_from(["u1", ">u2", "i4", "f4", "f8"][: 3 if name == "tv3dhe" else 5])
    )
    image = (image // 8 if name == "tv3dhe" else image).astype(dtype)
    if image.dtype.kind == "f":
        image[rng.random(stored) < draw(st.sampled_from([0, 0.05]))] = np.nan
    mask_shape = draw(st.sampled_from([None, shape, shape[-2:], (*shape[:-1], 1)]))
    ranges = ["data", "robust", (5, 30), *([None] * (name != "tv3dhe"))]
    options = {
        "rgb": rgb,
        "axes": axes and tuple(axes),
        "mask": mask_shape and rng.random(mask_shape) < draw(st.sampled_from([0.8, 0.1])),
        "value_range": draw(st.sampled_from(ranges)),
        "color": draw(st.sampled_from([None, "value", "channels"])),
        "dtype": draw(st.sampled_from([None, "float32"])),
        "background": draw(st.sampled_from([None, 10])),
        "everywhere": he.METHODS[name].beyond_mask and draw(st.booleans()),
    }
    for key, declared in comparison.numeric_parameters(he.METHODS[name]()).items():
        if key != "beta":  # its limit depends on the shape
            options[key] = draw(st.sampled_from([declared.default, *declared.sweep]))
    return image, draw(chunkings(stored)), options


@every_method
@settings(max_examples=15)
@given(data=st.data())
def test_any_chunking_equals_the_result_in_memory(name, data):
    image, chunks, options = data.draw(cases(name))
    expected = he.enhance(image, name, **options)
    if options["mask"] is not None and data.draw(st.booleans()):
        options["mask"] = da.from_array(options["mask"], 7)
    if data.draw(st.booleans()):
        chunked = da.from_array(image, chunks)
    else:
        chunked = zarr.create_array({}, data=image, chunks=tuple(map(max, chunks)))
    result = he.enhance(chunked, name, **options)
    assert isinstance(result, da.Array)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    assert_same(result.compute(scheduler="synchronous"), expected)


@every_method
def test_chunks_of_differing_brightness_leave_no_seam(name):
    image = stack(name) * np.uint16(7)
    result = he.enhance(da.from_array(image, (2, 37, 40, 3)[: image.ndim]), name)
    assert_same(result.compute(), he.enhance(image, name))


@pytest.mark.parametrize("name", ["wahe", "cvc", "ldr", "clahe"])
def test_chunks_thinner_than_a_window_and_empty_ones(name):
    image = gray()[20:36, 30:39]
    chunked = da.from_array(image, ((1, 0, 1, 2, 12, 0), (0, *(1,) * 9)))
    assert_same(he.enhance(chunked, name).compute(), he.enhance(image, name))


@pytest.mark.parametrize("name", ["he", "clahe", "gle"])
def test_a_chunked_masked_array_keeps_its_gaps(name):
    image = np.ma.masked_array(gray(), ~disc(gray().shape))
    result = he.enhance(da.from_array(image, 30, asarray=False), name).compute()
    assert_same(result.mask, image.mask)
    assert_same(result.data, he.enhance(image, name).data)


@pytest.mark.parametrize("name", ["cvc", "clahe", "hp2dhe"])
def test_fit_gives_the_same_when_it_reads_in_pieces(name, monkeypatch):
    image = stack(name) * np.float32(3)
    expected = he.enhance(image, name, value_range="robust")
    monkeypatch.setattr(source, "READ_LIMIT", 2000)
    store = Store(image, (1, 20, 40, 3)[: image.ndim])
    assert_same(he.fit(store, name, value_range="robust").apply(image), expected)
    assert max(store.reads) <= picture(name).size // 2


@every_method
@pytest.mark.parametrize(
    "wrap", [lambda store: store, Store.as_dask], ids=["store", "dask"]
)
def test_nothing_is_read_until_a_plane_is_asked_for_and_then_that_alone(name, wrap):
    image = stack(name) * np.uint16(3)
    store = Store(image, (1, *image.shape[1:]))
    mask = Store(np.ones(image.shape, bool), store.chunks)
    result = he.enhance(wrap(store), name, axes=(-2, -1), mask=wrap(mask))
    assert store.reads == mask.reads == []
    assert_same(result[1].compute(), he.enhance(image[1], name))
    assert store.reads == [image[1].size]


@pytest.mark.parametrize("name", [name for name in NOT_SPATIAL if name != "tv3dhe"])
def test_a_group_is_never_loaded_whole(name):
    image = stack(name) * np.uint16(3)
    store = Store(image, (1, *image.shape[1:]))
    he.enhance(store, name).compute()
    # Each plane is read for the range, for the statistics and to be mapped; for
    # naclahe's noise too.
    assert store.reads == [image[0].size] * (12 if name == "naclahe" else 9)


def test_chunks_are_not_kept_from_one_pass_to_the_next():
    plane, planes = noise((256, 256), 0, 4000, np.uint16), 200
    image = da.map_blocks(
        lambda: plane[None].copy(), chunks=((1,) * planes, 256, 256), dtype=plane.dtype
    )
    he.enhance(image[:2], "he").compute()  # load the kernels, and dask's late imports
    result = he.enhance(image, "he").max()
    tracemalloc.start()
    try:
        result.compute(scheduler="synchronous")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < image.nbytes / 4


@pytest.mark.parametrize(
    "derive",
    [lambda x: x / x.max(), lambda x: x - x.mean(0), lambda x: he.enhance(x, "stretch")],
    ids=["normalised", "flat-fielded", "enhanced"],
)
def test_a_reduction_behind_the_input_is_not_repeated_for_every_chunk(derive):
    image = noise((24, 20, 20), 0, 4000, np.uint16)
    store = Store(image, (1, 20, 20))
    result = he.enhance(derive(store.as_dask()), "he")
    assert store.reads == []
    assert_same(result.compute(), he.enhance(derive(image), "he"))
    assert len(store.reads) <= 5 * len(image)  # our three passes, and two of its own


@pytest.mark.parametrize(
    "derive",
    [
        lambda x: x.rechunk((-1, 7, 7)),
        lambda x: x.map_overlap(np.negative, 2, boundary="reflect").transpose(2, 0, 1),
        lambda x: da.stack([x[0], x[0], x[5]]),
        lambda x: x.persist(),
    ],
    ids=["rechunked", "overlapped", "repeated", "persisted"],
)
def test_any_graph_serves_as_input(derive):
    image = derive(da.from_array(noise((6, 20, 20), 0, 999, np.int16), (1, 10, 20)))
    assert_same(he.enhance(image, "ldr").compute(), he.enhance(image.compute(), "ldr"))


@pytest.mark.parametrize("name", SPATIAL)
def test_a_spatial_method_refuses_a_huge_group_at_once(name):
    store = Store(np.broadcast_to(np.uint8(1), (500, 2048, 2048)), (1, 2048, 2048))
    with pytest.raises(he.HistEqError, match=r"at most 67,108,864.*smaller scope"):
        he.enhance(store, name)
    assert he.enhance(store, name, axes=(-2, -1)).shape == store.shape
    assert store.reads == []


@pytest.mark.parametrize("name", ["he", "clahe", "exact"])
def test_a_read_error_surfaces_and_spoils_nothing_else(name):
    image = stack(name)
    store = Store(image, (1, 32, 74), broken=1)
    whole, planes = (he.enhance(store, name, axes=axes) for axes in (None, (-2, -1)))
    for attempt in (whole.compute, planes.compute, lambda: he.fit(store, name)):
        with pytest.raises(OSError, match="plane 1 is damaged"):
            attempt()
    assert_same(planes[2].compute(), he.enhance(image[2], name))
    store.broken = None
    assert_same(whole.compute(), he.enhance(image, name))


def test_a_result_streams_from_one_zarr_into_another(tmp_path):
    image = np.stack([colour(), colour() // 2])
    stored = zarr.create_array(
        tmp_path / "in.zarr", data=image, chunks=(1, 16, 37, 3), shards=(1, 32, 74, 3)
    )
    he.enhance(stored, "clahe").to_zarr(tmp_path / "out.zarr")
    assert_same(zarr.open_array(tmp_path / "out.zarr")[:], he.enhance(image, "clahe"))


def test_a_chunked_mask_or_reference_goes_with_an_image_in_memory():
    mask, reference = disc(gray().shape), noise((30, 30), 9, 99)
    result = he.enhance(
        gray(), "match", mask=da.from_array(mask, 20), reference=da.from_array(reference, 9)
    )
    assert type(result) is np.ndarray
    assert_same(result, he.enhance(gray(), "match", mask=mask, reference=reference))
