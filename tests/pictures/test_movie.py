"""Movies, as Pillow and FFmpeg's own programs read them."""

import json
import sys
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from PIL import Image, ImageSequence

import napari_histeq as he
from napari_histeq.core.pixels.threads import Cancelled, Watch
from napari_histeq.files.units import Step
from napari_histeq.pictures import movie
from napari_histeq.pictures.marks import stamp
from napari_histeq.pictures.movie import MovieOptions, save_movie
from napari_histeq.pictures.scene import Display, Scene, ShownChannel

PLAIN = ("-m", "stretch", "-p", "low=0", "-p", "high=100", "--no-stamp", "--no-scale-bar")


def waves(*frames):
    phases = np.arange(np.prod(frames)).reshape(*frames, 1, 1)
    ripples = np.sin(np.add(*np.ogrid[:45, :67]) / 9 + phases)
    return np.rint(127.5 + 127.5 * ripples).astype(np.uint8)


def scene_of(stack, axes="TYX", steps=()):
    channel = ShownChannel.plain("", [stack], Display((0, 255)))
    return Scene("", [channel], axes, (0, 0, 0), (1, 2), steps=dict(steps))


def gif_frames(name):
    with Image.open(name) as gif:
        frames = [
            (np.asarray(f.convert("RGB")), f.info["duration"])
            for f in ImageSequence.Iterator(gif)
        ]
    return np.array([pixels for pixels, _ in frames]), sum(time for _, time in frames)


def test_a_gif_holds_every_frame_at_its_rate(render, imagej):
    imagej("a.tif", stack := waves(6, 3), "TZYX")
    assert "6 frames; plane Z=1" in render(
        "a.tif", *PLAIN, "--format", "gif", "--fps", "30"
    )
    frames, milliseconds = gif_frames("out/a.gif")
    assert np.abs(frames[..., 0].astype(int) - stack[:, 1]).max() <= 1
    assert milliseconds == 200
    with Image.open("out/a.gif") as gif:
        assert json.loads(gif.info["comment"])["histeq"]["method"] == "stretch"
    render("a.tif", *PLAIN, "--format", "gif", "--through", "z", "--overwrite")
    assert np.abs(gif_frames("out/a.gif")[0][..., 0].astype(int) - stack[3]).max() <= 1


def test_frames_that_fade_still_fade(render, imagej):
    imagej("a.tif", waves(1) * np.array([8, 4, 2], np.uint16)[:, None, None], "TYX")
    render("a.tif", *PLAIN, "--format", "gif")
    means = gif_frames("out/a.gif")[0].mean((1, 2, 3))
    assert means / means[0] == pytest.approx([1, 0.5, 0.25], abs=0.02)


def test_an_mp4_of_odd_size_is_read_by_ffmpeg(render, imagej, program):
    imagej("a $1; #=é.tif", waves(7, 2), "TCYX")
    render("a $1; #=é.tif", *PLAIN, "--format", "mp4", "--fps", "12.5", "--shared")
    (path,) = Path("out").glob("*.mp4")
    asked = ("-v", "error", "-count_frames", "-show_streams", "-show_format", "-of", "json")
    found = json.loads(program("ffprobe", *asked, path))
    (video,) = found["streams"]
    keys = ("codec_name", "pix_fmt", "width", "height", "nb_read_frames", "r_frame_rate")
    assert [video[key] for key in keys] == ["h264", "yuv420p", 68, 46, "7", "25/2"]
    stored = json.loads(found["format"]["tags"]["comment"])
    assert he.Recipe.from_dict(stored["histeq"]) == he.Recipe.load("out/fixed_curve.json")
    assert "a $1; #=é.tif" in found["format"]["tags"]["description"]
    raw = program(
        "ffmpeg", "-v", "error", "-i", path, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"
    )
    frames = np.frombuffer(raw, np.uint8).reshape(7, 46, 68, 3)[:, :45, :67]
    expected = np.moveaxis(waves(7, 2)[:, [0, 1, 0]], 1, -1)  # magenta and green
    assert np.abs(frames.astype(int) - expected).mean() < 6


def test_the_stamp_changes_and_the_scale_bar_stays(render, imagej):
    stack = np.zeros((3, 120, 200), np.uint8)
    stack[:, 60, 0] = 255
    render(
        imagej("a.tif", stack, "TYX", x=0.5, finterval=30), *PLAIN[:6], "--format", "gif"
    )
    frames = gif_frames("out/a.gif")[0][..., 0]
    assert len({frame[:30].tobytes() for frame in frames}) == 3
    assert [(frame[80:] == 255).sum(1).max() for frame in frames] == [40] * 3  # 20 µm


@pytest.mark.parametrize(
    ("axes", "step", "expected"),
    [
        ("TYX", Step(0.25, "second"), "0.75 s"),
        ("TYX", Step(120, "second"), "6 min"),
        ("TYX", Step(61.3333, "second"), "184 s"),
        ("TYX", Step(1500, "millisecond"), "4.5 s"),
        ("TYX", None, "frame 3"),
        ("ZYX", Step(-0.5, "micrometer"), "z = 1.5 µm"),
        ("ZYX", Step(2), "plane 3"),
    ],
)
def test_a_stamp_is_taken_from_the_file(axes, step, expected):
    scene = scene_of(waves(4), axes, {0: step} if step else {})
    assert stamp(scene.at(0, 3), 0) == expected


@pytest.mark.parametrize("name", ["a.gif", "a.mp4"])
@pytest.mark.parametrize("stop", [Cancelled, RuntimeError])
def test_a_run_that_stops_leaves_the_old_file_and_no_other(tmp_path, name, stop):
    watch, seen = Watch(), []

    def read(block, block_id=None):
        seen.append(watch.progress)
        if block_id[0] == 5:
            if stop is RuntimeError:
                raise stop
            watch.cancel()
        return block

    stack = da.from_array(waves(9), (1, -1, -1)).map_blocks(read, meta=waves(1)[:0])
    Path(name).write_text("old")
    with watch.watching(), pytest.raises(stop):
        save_movie(scene_of(stack), Path(name), MovieOptions())
    assert seen[-1] == ("Writing frames", 5 / 9)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_failure_of_ffmpeg_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(movie, "ffmpeg", lambda: sys.executable)  # it refuses these flags
    with pytest.raises(he.HistEqError, match="ffmpeg could not write"):
        save_movie(scene_of(waves(3)), Path("a.mp4"), MovieOptions())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["gif", "mp4"])
def test_memory_does_not_grow_with_the_frames(render, kind):
    def peak(count):
        frame = np.random.default_rng(0).integers(0, 60000, (96, 96), np.uint16)
        np.save("a.npy", np.broadcast_to(frame, (count, 96, 96)))
        tracemalloc.start()
        try:
            render(
                "a.npy", "-m", "he", "--input-axes", "TYX", "--format", kind, "--overwrite"
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)  # which imports and compiles
    assert peak(48) < peak(8) + 1.2 * 40 * 96 * 96 * 2  # so small a file is itself loaded


def test_without_the_extra_the_error_names_it(render, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    assert "napari-histeq[movies]" in render(
        "a.tif", "-m", "he", "--format", "mp4", status=2
    )


def test_one_plane_is_no_movie(render, imagej):
    imagej("a.tif", waves(1)[0])
    assert "needs a stack" in render("a.tif", "-m", "he", "--format", "gif", status=1)
