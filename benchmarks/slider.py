"""Time the Workbench in a real viewer, from a slider's move to the repainted canvas.

Run ``python benchmarks/slider.py [move] [drag] [stack] [composite] [multiplexed] [slide]
[first]``. The default is all. It needs a display.
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import bench
import napari
import numpy as np
import zarr
from bench import figure, verdict
from qtpy.QtCore import QEventLoop, QTimer

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from driving import open_dock, result, settle, window

from napari_histeq.tuning.runner import Runner
from napari_histeq.viewer.overlay import Overlay
from napari_histeq.viewer.workarounds import camera
from napari_histeq.widgets.parts.plot import Plot

MOVES = 15
now = time.perf_counter
open_viewers: list[napari.Viewer] = []


def new_viewer(image: bench.Array, **about: object) -> napari.Viewer:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 740)
    viewer.add_image(image, **about)
    open_viewers.append(viewer)
    settle(viewer)
    return viewer


def tuned(image: bench.Array, **about: object) -> tuple[napari.Viewer, Any]:
    viewer = new_viewer(image, **about)
    widget = open_dock(viewer, "Workbench")
    widget.method.value = "clahe"
    settle(viewer)
    return viewer, widget


def canvas(viewer: napari.Viewer) -> Any:
    return window(viewer)._qt_viewer.canvas.native


def to_repaint(
    viewer: napari.Viewer,
    action: Callable[[], object],
    done: Callable[[], bool] = lambda: True,
) -> float:
    """Return the seconds from an action to the first frame after it is done."""
    for each in open_viewers:  # no plot or metric of an earlier move may still be at work
        settle(each)
    loop, start = QEventLoop(), now()

    def on_frame() -> None:
        if done():
            loop.quit()

    canvas(viewer).frameSwapped.connect(on_frame)
    QTimer.singleShot(0, action)
    loop.exec()
    seconds = now() - start
    canvas(viewer).frameSwapped.disconnect(on_frame)
    return seconds


def one_move(viewer: napari.Viewer, widget: Any, name: str) -> float:
    slider = widget[name].slider
    return to_repaint(
        viewer,
        lambda: slider.setValue((slider.value() + 1) % (slider.maximum() + 1)),
        lambda: not widget.session.results.pending,
    )


def medians(*timers: Callable[[], float], turns: int = MOVES) -> list[float]:
    """Let the timers take turns."""
    rounds = [[timer() for timer in timers] for _ in range(turns)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def move() -> None:
    viewer, widget = tuned(bench.gray(bits=12))
    layer = result(widget)
    ready = itertools.cycle([layer.data.copy(), layer.data[::-1].copy()])
    ours, theirs = medians(
        lambda: one_move(viewer, widget, "clip_limit"),
        lambda: to_repaint(viewer, lambda: setattr(layer, "data", next(ready))),
    )
    figures = map(figure, (1e3 * ours, 1e3 * theirs, ours / theirs))
    bench.table(
        ["work", "slider, ms", "a ready array, ms", "ratio", "target"],
        [["clahe, 2048² uint16, plots open", *figures, verdict(ours / theirs, 2)]],
    )


def timed(
    function: Callable[..., Any], times: list[float], less: Sequence[float] = ()
) -> Any:
    """Note how long each call takes, less the times that it adds to another list."""

    def call(*arguments: object) -> Any:
        start, known = now(), len(less)
        result = function(*arguments)
        times.append(now() - start - sum(less[known:]))
        return result

    return call


def drag(seconds: int = 10) -> None:
    """Move the slider 60 times a second, and time each turn on the GUI thread."""
    moves, results, paints, assignments = [], [], [], []
    with (
        patch.object(Overlay, "show", timed(Overlay.show, assignments)),
        patch.object(Runner, "deliver", timed(Runner.deliver, results, assignments)),
        patch.object(Plot, "paintEvent", timed(Plot.paintEvent, paints)),
    ):
        _, widget = tuned(bench.gray(bits=12))
        results.clear()  # adding the layer is no part of a drag
        slider, places, updates = widget.clip_limit.slider, itertools.cycle(range(200)), []
        result(widget).events.data.connect(lambda _: updates.append(now()))
        hand, loop = QTimer(interval=16), QEventLoop()
        hand.timeout.connect(timed(lambda: slider.setValue(next(places)), moves))
        hand.start()
        QTimer.singleShot(1000 * seconds, loop.quit)
        loop.exec()
        hand.stop()
    print(
        f"Dragged for {seconds} s, the image changed {len(updates) / seconds:.0f} times a "
        f"second, and stood still for {1e3 * np.diff(updates).max():.0f} ms at most.\n"
    )
    turns = {
        "handling a move": moves,
        "handling a result": results,
        "painting the plot": paints,
        "napari's own `layer.data = result`": assignments,
    }
    bench.table(
        ["on the GUI thread", "longest turn, ms", "target"],
        (
            [
                name,
                figure(1e3 * max(times)),
                "" if times is assignments else verdict(1e3 * max(times), 50),
            ]
            for name, times in turns.items()
        ),
    )


def stack() -> None:
    plane = bench.gray(bits=12)
    planes = np.stack([plane[5 * z :, 3 * z :][:1024, :1024] for z in range(200)])
    limits = {"contrast_limits": (0, 4095)}
    alone = tuned(planes[99], **limits)
    stacked = tuned(planes.reshape(2, 100, 1024, 1024), axis_labels=tuple("tzyx"), **limits)

    def row(method: str, name: str, scope: str) -> list[str]:
        alone[1].method.value = stacked[1].method.value = method
        stacked[1].scope.value = scope
        one, many = medians(
            lambda: one_move(*alone, name), lambda: one_move(*stacked, name)
        )
        figures = map(figure, (1e3 * many, 1e3 * one, many / one))
        return [method, scope, *figures, verdict(many / one, 1.3)]

    sliders = ("clahe", "clip_limit"), ("mwcvmhe", "rho")
    bench.table(
        ["method", "scope", "200 planes, ms", "one plane, ms", "ratio", "target"],
        (
            row(*slider, scope)
            for slider in sliders
            for scope in ("plane", "volume", "stack")
        ),
        text=2,
    )


def composite() -> None:
    plane = bench.gray(bits=12)
    alone = tuned(plane)
    three = tuned(np.stack([plane, plane[::-1], plane.T]), channel_axis=0)

    def row(method: str) -> list[str]:
        alone[1].method.value = three[1].method.value = method
        one, many = medians(
            lambda: one_move(*alone, "clip_limit"), lambda: one_move(*three, "clip_limit")
        )
        return [
            method,
            *map(figure, (1e3 * many, 1e3 * one, many / one)),
            verdict(many / one, 2),
        ]

    header = ["method", "three channels, ms", "one, ms", "ratio", "target"]
    bench.table(header, map(row, ("clahe", "naclahe")))


def write_slide(path: Path, channels: int) -> Path:
    """Write an OME-Zarr of 4096² pixels with two coarser levels. It is read lazily."""
    plane = np.tile(bench.gray(bits=12), (2, 2))
    image = np.stack([np.roll(plane, 97 * at, axis=1) for at in range(channels)])
    group, levels = zarr.open_group(path, mode="w", zarr_format=2), []
    for step in (1, 2, 4):
        group.create_array(f"{step}", data=image[:, ::step, ::step], chunks=(1, 512, 512))
        scale = {"type": "scale", "scale": [1, step, step]}
        levels.append({"path": f"{step}", "coordinateTransformations": [scale]})
    axes = [{"name": "c", "type": "channel"}, *({"name": x, "type": "space"} for x in "yx")]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": levels}]
    return path


def multiplexed() -> None:
    def to_open(viewer: napari.Viewer, widget: Any, path: Path) -> float:
        viewer.layers.clear()
        session = widget.session
        return to_repaint(
            viewer,
            lambda: widget.opener.open(path),
            lambda: len(session.results.previews) == 4 and session.settled,
        )

    with tempfile.TemporaryDirectory() as folder:
        paths = [write_slide(Path(folder, f"{n}.ome.zarr"), n) for n in (4, 40)]
        pairs = [tuned(bench.gray(64)) for _ in paths]
        openers = (partial(to_open, *pair, x) for pair, x in zip(pairs, paths, strict=True))
        times = {"open, to the enhanced picture": medians(*openers, turns=5)}
        for _, widget in pairs:
            widget.method.value = "clahe"
        times["a move"] = medians(*(partial(one_move, *x, "clip_limit") for x in pairs))
        for viewer, _ in pairs:
            viewer.layers.clear()
    bench.table(
        ["work", "40 channels, ms", "four, ms", "ratio", "target"],
        (
            [
                name,
                *map(figure, (1e3 * many, 1e3 * few, many / few)),
                verdict(many / few, 1.3),
            ]
            for name, (few, many) in times.items()
        ),
    )


def slide() -> None:
    plane = bench.gray(bits=12)
    small, large = tuned(plane), tuned(np.tile(plane, (6, 6)))

    def row(method: str, name: str, zoomed_in: bool) -> list[str]:
        for viewer, widget in (small, large):
            widget.method.value = method
            viewer.reset_view()
            if zoomed_in:
                camera(viewer).zoom = 1
        one, many = medians(lambda: one_move(*small, name), lambda: one_move(*large, name))
        figures = map(figure, (1e3 * many, 1e3 * one, many / one))
        return [method, "1:1" if zoomed_in else "whole", *figures, verdict(many / one, 1.5)]

    sliders = ("clahe", "clip_limit"), ("naclahe", "clip_limit"), ("mwcvmhe", "rho")
    bench.table(
        ["method", "view", "12288², ms", "2048², ms", "ratio", "target"],
        (row(*slider, zoomed_in) for slider in sliders for zoomed_in in (False, True)),
        text=2,
    )


def first_preview() -> None:
    """Print the seconds to build the dock, to the preview, and of the longest stall."""
    viewer, ticks = new_viewer(bench.gray(bits=12)), []
    start = now()
    widget = open_dock(viewer, "Workbench")
    built, loop, clock = now(), QEventLoop(), QTimer(interval=5)
    clock.timeout.connect(lambda: ticks.append(now()))
    clock.start()
    widget.session.results.made.connect(lambda _: loop.quit())
    loop.exec()
    print(built - start, now() - start, np.diff(ticks).max())
    viewer.close()


def first() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def row(state: str) -> list[str]:
            printed = subprocess.check_output(
                [sys.executable, __file__, "first_preview"],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            return [state, *(figure(float(word)) for word in printed.split())]

        header = ["kernel cache", "the dock is up, s", "the preview, s", "longest stall, s"]
        bench.table(header, map(row, ("cold", "warm")))


if __name__ == "__main__":
    if sys.argv[1:] == ["first_preview"]:
        first_preview()
    else:
        print(bench.machine("numba", "napari"))
        for section in (move, drag, stack, composite, multiplexed, slide, first):
            if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                section()
            while open_viewers:
                open_viewers.pop().close()
