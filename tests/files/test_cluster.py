"""`enhance --scheduler`, on a cluster of this machine's own."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.files import cluster as clusters

pytestmark = pytest.mark.slow


def local_cluster(**options):
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        host="127.0.0.1", dashboard_address=None, scheduler_kwargs=loopback, **options
    )


@pytest.fixture(scope="module")
def client():
    """Two worker processes, which stand in another folder than the tests."""
    with (
        local_cluster(n_workers=2, threads_per_worker=1) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def on_cluster(run, client):
    return lambda words: run(f"enhance {words} --scheduler {client.scheduler.address}")


@pytest.fixture
def folder(dim):
    Path("in").mkdir()
    for number in range(3):
        tifffile.imwrite(f"in/{number}.tif", dim(20, 30) * (number + 1))
    zarr.create_array("in/3.zarr", data=dim(20, 30), chunks=(8, 8))
    Path("in/4.tif").write_text("no image")


@pytest.mark.parametrize("flags", ["-m clahe", "-m bbhe --shared"])
def test_a_folder_gives_the_files_and_the_words_of_a_local_run(
    folder, run, on_cluster, snapshot, flags
):
    def pixels():
        return [tifffile.imread(f"out/{number}.tif") for number in range(4)]

    words = f"in -o out --format tiff {flags}"
    local, expected, files = run("enhance", words), pixels(), set(snapshot("out"))
    again = run("enhance", words, "--skip-existing")
    shutil.rmtree("out")
    assert on_cluster(words) == local
    assert_array_equal(pixels(), expected)
    assert set(snapshot("out")) == files
    assert on_cluster(f"{words} --skip-existing") == again


def test_a_lone_store_is_spread_by_its_chunks(dim, on_cluster, client):
    zarr.create_array("a.zarr", data=(image := dim(5, 40, 50)), chunks=(2, 16, 16))
    before = executed(client)
    assert on_cluster("a.zarr -o out -m clahe --format tiff").status == 0
    assert_array_equal(tifffile.imread("out/a.tif"), he.enhance(image, "clahe"))
    # Each of 36 chunks is read for the range, the tiles and the result; a few sums follow.
    assert 36 * 2 < executed(client) - before < 36 * 4


def executed(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_workers_of_another_version_are_refused(folder, on_cluster, client):
    def set_version(version):
        import napari_histeq

        napari_histeq.__version__ = version

    client.run(set_version, "0.1.0")
    done = on_cluster("in -o out -m he")
    client.run(set_version, he.__version__)
    assert (done.status, "has version 0.1.0 of napari-histeq" in done.err) == (2, True)


def test_workers_that_do_not_see_the_output_folder_are_refused(
    folder, on_cluster, monkeypatch
):
    @contextmanager
    def elsewhere(parent):
        yield parent / "only on this host", None

    monkeypatch.setattr(clusters, "draft_folder", elsewhere)
    done = on_cluster("in -o out -m he")
    assert (done.status, f"cannot see {Path('out').absolute()}." in done.err) == (2, True)


def test_a_worker_that_dies_costs_a_retry(folder, on_cluster, client):
    def die_once_before_a_move(marker):
        move = Path.replace

        def replace(self, target):
            if target.name == "1.tif.histeq.json" and not marker.exists():
                marker.touch()
                os._exit(9)
            return move(self, target)

        Path.replace = replace

    client.run(die_once_before_a_move, (marker := Path("died").absolute()))
    done = on_cluster("in/0.tif in/1.tif in/2.tif -o out -m he")
    assert (done.status, marker.exists()) == (0, True), done.err
    assert len(list(Path("out").iterdir())) == 6
    assert_array_equal(
        tifffile.imread("out/1.tif"), he.enhance(tifffile.imread("in/1.tif"), "he")
    )


def test_a_cluster_that_is_empty_or_stopped_is_refused(folder, run, monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECTING", 1)
    monkeypatch.setattr(clusters, "_WITHOUT_WORKERS", 0)
    with local_cluster(n_workers=0) as cluster:
        words = f"enhance in -o out -m he --scheduler {cluster.scheduler_address}"
        empty = run(words)
    assert (empty.status, "has had no worker" in empty.err) == (2, True)
    stopped = run(words)
    assert (stopped.status, "Cannot reach a dask scheduler" in stopped.err) == (2, True)


def test_lazy_images_are_enhanced_under_query_planning(dim, run_apart):
    zarr.create_array("a.zarr", data=(image := dim(3, 20, 30)), chunks=(2, 8, 8))
    scene = """
        import dask

        dask.config.set({"array.query-planning": True})
        import dask.array as da, numpy as np, zarr, napari_histeq as he

        lazy = da.from_array(zarr.open_array("a.zarr"), 9)
        results = he.enhance(lazy, "clahe"), he.enhance(lazy // 2, "clahe")
        np.save("lazy.npy", (results[0] + results[1]).compute())
    """
    done = run_apart(scene, "enhance a.zarr -o out -m clahe --format tiff")
    assert done.status == 0, done.err
    assert_array_equal(tifffile.imread("out/a.tif"), result := he.enhance(image, "clahe"))
    assert_array_equal(np.load("lazy.npy"), result + he.enhance(image // 2, "clahe"))
