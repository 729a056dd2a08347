"""Figures: rows of panels on a page, and their files."""

import io
import os
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..core.atomic import replacing
from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.pixels.threads import checkpoint, steps
from ..files.names import printable
from . import layouts, lettering, saving
from .balance import balanced_alike
from .layouts import FigureOptions, Row
from .lettering import LEADING, MM_PER_POINT, SIZE
from .panels import Box, Page, PanelPainter, inset_region
from .saving import SOFTWARE, Provenance
from .scene import Scene

#: The most pixels of a panel's picture, and of a whole figure as PNG or TIFF.
MOST_PANEL_PIXELS, _MOST_PAGE_PIXELS = 1 << 24, 1 << 28
#: In millimetres: around the page, between panels, and the narrowest panel.
_MARGIN, _GAP, _LEAST_WIDTH = 0.5, 2.0, 10.0
#: A picture is at most this many times as tall as its column is wide.
_TALLEST = 1.4
_LINE = SIZE * LEADING * MM_PER_POINT


class ImageFigure(Figure):
    """A figure whose files keep text as text, pixels as pixels, and its provenance."""

    provenance = Provenance("", "")
    #: Clauses on where it falls short of what was asked.
    notes: Sequence[str] = ()

    def draw(self, renderer: RendererBase) -> None:
        # SVG and PDF take the pixels as they are. For a raster, they have to be averaged.
        interpolation = "none" if renderer.option_scale_image() else "antialiased"
        for axes in self.axes:
            for image in axes.images:
                image.set_interpolation(interpolation)
        super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save as matplotlib does, with the methods text and the recipe as metadata."""
        named = isinstance(fname, str | os.PathLike)
        kind = str(options.get("format") or (Path(fname).suffix[1:] if named else ""))
        text, recipe = self.provenance
        by_format: dict[str, dict[str, Any]] = {
            "png": self.provenance.png_texts(),
            "svg": {"Creator": SOFTWARE, "Description": text, "Source": recipe or None},
            "pdf": {"Creator": SOFTWARE, "Subject": text, "Keywords": recipe},
        }
        if stored := by_format.get(kind.lower() or "png"):
            options["metadata"] = stored | (options.get("metadata") or {})
        elif kind.lower() in ("tif", "tiff"):
            tags = {"description": self.provenance.comment(), "software": SOFTWARE}
            options["pil_kwargs"] = tags | (options.get("pil_kwargs") or {})
        with lettering.house_style(self.all_text()):
            super().savefig(fname, **options)

    def all_text(self) -> str:
        """Return everything that is written on it."""
        return " ".join(text.get_text() for text in self.texts)

    def rgb(self) -> Array:
        """Draw it at its resolution, as 8-bit RGB."""
        width, height = map(int, self.bbox.size)
        if width * height > _MOST_PAGE_PIXELS:
            raise HistEqError(
                f"The figure would be {width}×{height} pixels. Lower its width or its dpi."
            )
        with lettering.house_style(self.all_text()):
            canvas = FigureCanvasAgg(self)
            canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def _repr_png_(self) -> bytes:
        """Show in a notebook, which otherwise draws only pyplot's figures."""
        self.savefig(file := io.BytesIO(), format="png", dpi=130)
        return file.getvalue()


def draw_figure(
    scenes: Sequence[Scene], options: FigureOptions, most_pixels: int = MOST_PANEL_PIXELS
) -> ImageFigure:
    """Lay out and draw a figure. A preview may read fewer pixels for each panel."""
    if not all(scene.channels for scene in scenes):
        raise HistEqError("All channels are hidden. Show one, for the figure.")
    if options.colorblind:
        scenes = balanced_alike(list(map(layouts.recolored, scenes)))
    provenance = Provenance.of(scenes)
    rows = layouts.rows_of(scenes, options.layout)
    names = [scene.name for scene in scenes]
    names += [one.name for scene in scenes for one in (*scene.channels, *scene.apart)]
    with lettering.house_style(printable(" ".join(names))):
        figure = ImageFigure(dpi=options.dpi)
        painter = PanelPainter(Page(figure), options, most_pixels)
        painter.page.finish(options.width, _Grid(rows, painter).draw())
    figure.provenance, figure.notes = provenance, _notes(scenes, options, figure)
    return figure


def save_figure(scenes: Sequence[Scene], path: Path, options: FigureOptions) -> list[str]:
    """Write a figure as PNG, TIFF, SVG or PDF, and return its notes."""
    kind = saving.format_of(path, saving.RASTER + saving.VECTOR)
    figure = draw_figure(scenes, options)
    with replacing(path) as draft:
        if kind in saving.VECTOR:
            figure.savefig(draft, format=kind)
        else:
            saving.write_rgb(figure.rgb(), draft, kind, figure.provenance, options.dpi)
        checkpoint()
    return list(figure.notes)


class _Grid:
    """Rows of equally wide panels, each row with its label to the left."""

    def __init__(self, rows: list[Row], painter: PanelPainter) -> None:
        self._rows, self._painter, self._page = rows, painter, painter.page
        self._columns = max(len(row.panels) for row in rows)
        self._count = sum(len(row.panels) for row in rows)
        self._insets: dict[Scene, tuple[slice, slice] | None] = {}
        #: One image's name is a heading. Several stand beside their rows.
        self._beside = len({row.label for row in rows}) > 1
        self._left = _MARGIN
        if self._beside:
            lines = max(len(self._label(row)) for row in rows)
            self._left += lines * _LINE + _GAP / 2
        if self._width < _LEAST_WIDTH:
            raise HistEqError(
                f"{self._columns} panels do not fit side by side in "
                f"{painter.options.width:g} mm. Make the figure wider."
            )

    @property
    def _width(self) -> float:
        room = self._painter.options.width - self._left - _MARGIN
        return (room + _GAP) / self._columns - _GAP

    def draw(self) -> float:
        """Draw every row, and return the height of the page."""
        top, done = _MARGIN, 0
        room = self._painter.options.width - 2 * _MARGIN
        if not self._beside and self._rows[0].label:
            heading = lettering.wrapped(printable(self._rows[0].label), room)
            top = self._page.lines(_MARGIN, top, heading) + _GAP / 4
        for row in steps(self._rows, "Drawing"):
            top = self._row(row, top, done) + _GAP
            done += len(row.panels)
        return top - _GAP + _MARGIN

    def _row(self, row: Row, top: float, done: int) -> float:
        lefts = [self._left + at * (self._width + _GAP) for at in range(len(row.panels))]
        placed = list(zip(row.panels, lefts, strict=True))
        top = 0.3 + max(
            self._title(panel.title, left, top, done + at)
            for at, (panel, left) in enumerate(placed)
        )
        ends, planes = [], []
        for panel, left in placed:
            if panel.original not in self._insets:
                middle = self._painter.options.inset
                self._insets[panel.original] = inset_region(panel.original, middle)
            box = Box(left, top, *self._size(panel.scene))
            shown = self._painter.picture(panel.scene, box, self._insets[panel.original])
            planes.append(shown if self._painter.options.histograms else [])
            ends.append(
                self._painter.intensity_bars(panel.scene, left, top + box.height, box.width)
            )
        if self._beside:
            for at, line in enumerate(self._label(row)):
                place = _MARGIN + (at + 0.75) * _LINE, top + self._height(row) / 2
                self._page.text(
                    *place, line, rotation=90, ha="center", rotation_mode="anchor"
                )
        if self._painter.options.histograms:
            ends = [
                self._painter.histogram(
                    panel.scene, shown, left, max(ends), self._size(panel.scene)[0]
                )
                for (panel, left), shown in zip(placed, planes, strict=True)
            ]
        return max(ends)

    def _title(self, title: str, left: float, top: float, number: int) -> float:
        indent = 0.0
        if 1 < self._count <= len(string.ascii_lowercase):
            self._page.lines(left, top, [string.ascii_lowercase[number]], weight="bold")
            indent = 3.2
        lines = lettering.wrapped(printable(title), self._width - indent) or [""]
        return self._page.lines(left + indent, top, lines)

    def _size(self, scene: Scene) -> tuple[float, float]:
        rows, columns = scene.size
        proportion = max(rows, 1) * scene.aspect / max(columns, 1)
        width = self._width * min(_TALLEST / proportion, 1)
        return width, width * proportion

    def _height(self, row: Row) -> float:
        return max(self._size(panel.scene)[1] for panel in row.panels)

    def _label(self, row: Row) -> list[str]:
        return lettering.wrapped(
            printable(row.label), max(self._height(row), 2 * _LEAST_WIDTH)
        )


def _notes(
    scenes: Sequence[Scene], options: FigureOptions, figure: ImageFigure
) -> list[str]:
    notes = []
    for scene in scenes:
        own = saving.reduction_notes(scene, MOST_PANEL_PIXELS)
        if options.scale_bar and scene.pixel_width is None:
            own.append(saving.NO_SCALE_BAR)
        several = len({scene.name for scene in scenes}) > 1
        notes += [f"{scene.name}: {note}" if several else note for note in own]
    if missing := lettering.missing_letters(figure.all_text()):
        notes.append(
            f"no font on this machine has {missing}; install one, such as a Noto Sans"
        )
    return list(dict.fromkeys(notes))
