"""The command that writes pictures, figures and movies."""

import argparse
from typing import Any

from ..core.errors import HistEqError
from ..core.pixels.threads import Watch
from ..pictures.layouts import FigureOptions
from ..pictures.projection import TITLES
from ..pictures.rendering import Render
from ..pictures.saving import ENDINGS, MOVIES
from ..pictures.staging import Selection
from . import enhance, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    enhance.add_batch_arguments(
        parser,
        default_range="the file's window, else 'dtype' for uint8 and 'auto' otherwise",
    )
    parser.add_argument(
        "--format", type=str.lower, choices=ENDINGS, default="png", help="default: png"
    )
    on_or_off: dict[str, Any] = {"action": argparse.BooleanOptionalAction, "default": True}
    add = parser.add_argument_group("what is shown").add_argument
    add("--plane", metavar="N", help="from 0, such as 12 or T=0,Z=12; default: the middle")
    add("--projection", type=str.lower, choices=TITLES, help="over Z, before enhancing")
    add(
        "--channels",
        metavar="NAME,NAME",
        help="names, numbers from 0, or 'all'; default: the file's, or the first four",
    )
    add("--colorblind", action="store_true", help="colours that every reader tells apart")
    add("--scale-bar", **on_or_off, help="default: wherever the pixel size is known")
    add = parser.add_argument_group("figures, in PNG, TIFF, SVG or PDF").add_argument
    add(
        "--figure",
        type=str.lower,
        choices=("before-after", "channels", "result"),
        help="lay out labelled panels",
    )
    add("--histograms", action="store_true", default=None, help="one under each panel")
    add(
        "--inset",
        metavar="ROW,COLUMN",
        help="magnify the spot about this pixel, or with 'auto' the most detailed",
    )
    add("--width", type=float, metavar="MM", help="in millimetres; default: 180")
    add("--dpi", type=float, help="of PNG and TIFF; default: 300")
    add = parser.add_argument_group("movies, in GIF or MP4").add_argument
    add("--through", type=str.upper, choices=("T", "Z"), help="default: T, or else Z")
    add("--fps", type=float, help="frames a second; default: 10")
    add("--stamp", **on_or_off, help="the time or depth of each frame; default: on")


def run(args: argparse.Namespace, watch: Watch) -> int:
    """Write a picture, a figure or a movie of each file, as it is shown."""
    of_movie = _given(args, "through", "fps")
    if of_movie and args.format not in MOVIES:
        raise HistEqError(
            f"--{next(iter(of_movie))} is for movies. Add --format mp4 or gif."
        )
    channels = [name.strip() for name in (args.channels or "").split(",") if name.strip()]
    job = Render(
        **vars(enhance.batch_of(args)),
        selection=Selection(_plane(args.plane), args.projection, channels),
        figure=_figure(args),
        scale_bar=args.scale_bar,
        colorblind=args.colorblind,
        stamp=args.stamp,
        **of_movie,
    )
    return enhance.run_batch(job, watch)


def _given(args: argparse.Namespace, *flags: str) -> dict[str, Any]:
    return {flag: value for flag in flags if (value := getattr(args, flag)) is not None}


def _figure(args: argparse.Namespace) -> FigureOptions | None:
    """Any flag of figures asks for one; by default, of the result alone."""
    given = _given(args, "histograms", "inset", "width", "dpi")
    if "inset" in given:
        middle = options.value(args.inset)
        if middle is not None and not isinstance(middle, list):
            raise HistEqError(f"--inset takes ROW,COLUMN or 'auto', not {args.inset!r}.")
        given["inset"] = True if middle is None else tuple(middle)
    return FigureOptions(args.figure or "result", **given) if given or args.figure else None


def _plane(text: str | None) -> int | dict[str, int] | None:
    if text is None:
        return None
    try:
        if "=" not in text:
            return int(text)
        pairs = (part.split("=") for part in text.split(","))
        return {letter.strip().upper(): int(index) for letter, index in pairs}
    except ValueError:
        raise HistEqError(
            f"--plane takes an index from 0, or some such as T=0,Z=12, not {text!r}."
        ) from None
