"""Movies through time or depth, written frame by frame."""

import importlib
import itertools
import math
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np

from ..core.atomic import replacing
from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.pixels.threads import checkpoint, steps
from .canvas import picture
from .marks import Marks, scale_bar, stamp
from .projection import depth_axis
from .saving import MOVIES, NO_SCALE_BAR, Provenance, format_of, reduction_notes
from .scene import Scene

#: About the largest frame that players take.
MOST_PIXELS = 1 << 23
#: GIF counts in hundredths of a second, and viewers slow down a frame of only one.
FRAME_RATES = (0.1, 50.0)


@dataclass(frozen=True)
class MovieOptions:
    """What a movie runs through, how fast, and what is written on it."""

    #: None for time, or else depth.
    axis: int | None = None
    #: Frames a second.
    fps: float = 10.0
    scale_bar: bool = True
    stamp: bool = True

    def __post_init__(self) -> None:
        least, most = FRAME_RATES
        if not (isinstance(self.fps, Real) and least <= float(self.fps) <= most):
            raise HistEqError(
                f"The frame rate cannot be {self.fps}. It takes {least:g} to {most:g} "
                "frames a second."
            )


def movie_axis(scene: Scene) -> int:
    """Return the axis of time, or else that of depth, or else any of the stack's."""
    if not (axes := scene.stack_axes):
        raise HistEqError("It is one plane, and a movie needs a stack. Save a picture.")
    timed = [axis for axis in axes if scene.axes[axis] == "T"]
    deep = [axis for axis in axes if axis == depth_axis(scene.axes, scene.shape)]
    return (timed or deep or axes)[0]


class Movie:
    """A scene's planes along an axis, as frames. Making it works out the plane on view."""

    def __init__(self, scene: Scene, options: MovieOptions) -> None:
        self._scene, self._options = scene, options
        self.axis = movie_axis(scene) if options.axis is None else options.axis
        self.length = scene.shape[self.axis]
        self.bar = bar = scale_bar(scene) if options.scale_bar else None
        self._marks = Marks(picture(scene, MOST_PIXELS), bar, self._stamp(self.length - 1))
        self.notes = reduction_notes(scene, MOST_PIXELS) + self._marks.notes
        if options.scale_bar and bar is None:
            self.notes.append(NO_SCALE_BAR)

    def frame(self, index: int) -> Array:
        """Return a frame as 8-bit RGB."""
        pixels = picture(self._scene.at(self.axis, index), MOST_PIXELS)
        return self._marks.drawn(pixels, self._stamp(index))

    def frames(self) -> Iterator[Array]:
        """Yield every frame, reporting progress."""
        return map(self.frame, steps(range(self.length), "Writing frames"))

    def _stamp(self, index: int) -> str:
        return (
            stamp(self._scene.at(self.axis, index), self.axis)
            if self._options.stamp
            else ""
        )


def save_movie(scene: Scene, path: Path, options: MovieOptions) -> list[str]:
    """Write a GIF or an MP4, and return notes. A failed or cancelled one leaves no file."""
    write = _write_gif
    if format_of(path, MOVIES) == "mp4":
        write = _write_mp4
        ffmpeg()  # so that its absence is told before any work
    movie = Movie(scene, options)
    provenance = Provenance.of([scene], movie.axis).with_bar(movie.bar)
    with replacing(path) as draft:
        write(movie.frames(), draft, options.fps, provenance)
        checkpoint()
    return movie.notes


def ffmpeg() -> str:
    """Return the program that writes MP4, or say how to get it."""
    try:
        return str(importlib.import_module("imageio_ffmpeg").get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        raise HistEqError(
            "MP4 needs imageio-ffmpeg, which is not installed. Run: pip install "
            '"napari-histeq[movies]", or save a GIF.'
        ) from None


def _write_gif(frames: Iterable[Array], path: Path, fps: float, about: Provenance) -> None:
    """Write each frame with a palette of its own. Pillow's `save` would hold them all."""
    from PIL import GifImagePlugin, Image

    with path.open("wb") as file:
        for index, pixels in enumerate(frames):
            if (pixels == pixels[..., :1]).all():
                frame = Image.fromarray(pixels[..., 0]).convert("P")
            else:
                frame = Image.fromarray(pixels).quantize(dither=Image.Dither.NONE)
            if index == 0:
                info = {"loop": 0, "comment": about.comment()}
                file.writelines(GifImagePlugin.getheader(frame.copy(), info=info)[0])
            # Rounding each frame's end, and not its length, keeps the rate on average.
            hundredths = round(100 * (index + 1) / fps) - round(100 * index / fps)
            encoded = GifImagePlugin.getdata(
                frame, duration=10 * hundredths, include_color_table=True
            )
            file.writelines(encoded)
            encoded.clear()  # it belongs to a class, which only the garbage collector frees
        file.write(b";")


def _write_mp4(frames: Iterable[Array], path: Path, fps: float, about: Provenance) -> None:
    """Pipe frames to ffmpeg. imageio-ffmpeg's own writer would not notice it failing."""
    frames = map(_even, frames)
    first = next(frames)
    # A recipe with a curve is too long for a command line.
    tags = path.with_name(f"{path.name}.txt")
    entries = {"description": about.text, "comment": about.comment()}
    lines = [
        f"{key}=" + re.sub(r"([=;#\\])", r"\\\1", text) for key, text in entries.items()
    ]
    tags.write_bytes("\n".join([";FFMETADATA1", *lines, ""]).encode())
    command = [
        *(ffmpeg(), "-v", "error", "-f", "rawvideo", "-pix_fmt", "rgb24"),
        *("-s", f"{first.shape[1]}x{first.shape[0]}", "-r", f"{fps:.6f}", "-i", "-"),
        *("-f", "ffmetadata", "-i", f"file:{tags}", "-map_metadata", "1"),
        # H.264 in 4:2:0 is what browsers and PowerPoint play.
        *("-c:v", "libx264", "-crf", "14", "-pix_fmt", "yuv420p"),
        *("-vf", "scale=out_color_matrix=bt709", "-colorspace", "bt709"),
        *("-sws_flags", "accurate_rnd+full_chroma_int"),
        *("-movflags", "+faststart", "-f", "mp4", f"file:{path}"),
    ]
    no_window = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # on Windows
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, creationflags=no_window
        )
        assert process.stdin
        try:
            for pixels in itertools.chain([first], frames):
                try:
                    process.stdin.write(pixels.tobytes())
                except OSError:  # ffmpeg has ended, and its log says why
                    break
        except BaseException:
            process.kill()
            raise
        finally:
            with suppress(OSError):
                process.stdin.close()
            process.wait()
        if process.returncode:
            checkpoint()  # Ctrl-C reaches ffmpeg too
            log.seek(0)
            cause = log.read().decode(errors="replace").strip().partition("\n")[0]
            raise HistEqError(f"ffmpeg could not write the movie: {cause or 'it ended'}")


def _even(pixels: Array) -> Array:
    """Repeat the last row or column of an odd number, which H.264 in 4:2:0 refuses."""
    rows, columns = (2 * math.ceil(length / 2) - length for length in pixels.shape[:2])
    return np.pad(pixels, ((0, rows), (0, columns), (0, 0)), "edge")
