"""The lazy result on a dask.distributed cluster, in other processes on this machine."""

import gc

import dask.array as da
import numpy as np
import pytest
import zarr
from core.pictures import assert_same, disc, gray, stack
from dask import delayed
from distributed import Client, LocalCluster

import napari_histeq as he

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("name", ["mwcvmhe", "clahe", "cvc", "exact", "hp2dhe"])
def test_the_result_equals_the_one_in_memory(client, name):
    image, mask = stack(name) * np.float32(3), disc(gray().shape)
    options = {"value_range": "robust", "axes": (-2, -1)}
    result = he.enhance(
        da.from_array(image, 40), name, mask=da.from_array(mask, 30), **options
    )
    assert_same(
        client.compute(result).result(), he.enhance(image, name, mask=mask, **options)
    )


def test_workers_read_a_zarr_themselves(client, tmp_path):
    stored = zarr.create_array(tmp_path / "in.zarr", data=stack("he"), chunks=(1, 40, 40))
    result = he.enhance(stored, "match", reference=gray() // 2)
    expected = he.enhance(stack("he"), "match", reference=gray() // 2)
    assert_same(client.compute(result).result(), expected)


@pytest.mark.parametrize("name", ["ldr", "gle"])
@pytest.mark.parametrize(
    "derive", [lambda x: x, lambda x: x[::-1] / x.max()], ids=["itself", "derived"]
)
def test_an_input_may_be_persisted_on_the_cluster(client, name, derive):
    image = stack(name) * np.uint16(3)
    result = he.enhance(derive(client.persist(da.from_array(image, (1, 40, 74)))), name)
    gc.collect()  # the result alone keeps the chunks alive
    assert_same(client.compute(result).result(timeout=60), he.enhance(derive(image), name))


def test_an_input_may_be_made_of_scattered_chunks(client):
    parts = client.scatter(list(stack("he")))
    planes = [da.from_delayed(parts[0], gray().shape, np.uint8)]
    planes += [
        da.from_delayed(delayed(np.copy)(p), gray().shape, np.uint8) for p in parts[1:]
    ]
    result = client.compute(he.enhance(da.stack(planes), "he")).result(timeout=60)
    assert_same(result, he.enhance(stack("he"), "he"))


def test_a_pyramid_with_a_persisted_mask(client):
    levels, mask = [gray(), gray()[::2, ::2]], disc(gray().shape)
    results = he.enhance(levels, "clahe", mask=client.persist(da.from_array(mask, 40)))
    for ours, local in zip(results, he.enhance(levels, "clahe", mask=mask), strict=True):
        expected = local.compute(scheduler="synchronous")
        assert_same(client.compute(ours).result(timeout=60), expected)


def test_a_fitted_mapping_travels_to_the_workers(client):
    fitted = he.fit(gray(), "clahe")
    result = fitted.apply(da.from_array(gray(), 40))
    assert_same(client.compute(result).result(), fitted.apply(gray()))


def test_a_read_error_reaches_the_caller(client):
    def damaged(block, block_id=None):
        if block_id[0] == 1:
            raise OSError("plane 1 is damaged")
        return block

    image = da.from_array(stack("he"), (1, -1, -1)).map_blocks(damaged, dtype=np.uint8)
    with pytest.raises(OSError, match="plane 1 is damaged"):
        client.compute(he.enhance(image, "he")).result()
