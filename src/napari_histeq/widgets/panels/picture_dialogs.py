"""The dialogs that show a figure or a movie before it is saved."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from qtpy.QtCore import QRectF, QSizeF, Qt
from qtpy.QtGui import QImage, QKeyEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QGridLayout,
    QLineEdit,
    QSlider,
    QWidget,
)

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...files.names import printable
from ...pictures import movie
from ...pictures.layouts import RESOLUTIONS, WIDTHS, FigureOptions
from ...pictures.movie import FRAME_RATES, Movie, MovieOptions
from ...pictures.scene import Scene
from ...pictures.staging import over_frames
from ...tuning.runner import Job
from ...viewer import layer_list
from ...viewer.background import Background
from ...viewer.picturing import refuse_if_writing
from ...viewer.session import Session
from ..parts import dialogs
from ..parts.busy import BusySign
from ..parts.layout import Note

RASTER_FILES = ["PNG (*.png)", "TIFF (*.tif *.tiff)"]
#: A figure's preview is drawn this many pixels wide, from this many for each panel.
_PREVIEW_WIDTH, _PREVIEW_PIXELS = 1100, 1 << 19
#: Up to this many images have a box for their label.
_MOST_LABELS = 6
#: Writes a file, and returns notes on it.
Writer = Callable[[Path], list[str]]


def ask_path(
    session: Session, parent: QWidget, title: str, stem: str, kinds: list[str]
) -> Path | None:
    """Ask where to write, unless a file is being written."""
    refuse_if_writing(session)
    return dialogs.ask_save(parent, layer_list.files(session.viewer), title, stem, kinds)


def write_later(session: Session, path: Path, write: Writer) -> None:
    """Write a file in the background, and say how that has ended."""
    session.say("")
    done = f"Saved {path.name}"
    session.files.submit(
        Job(lambda: [with_notes(done, write(path))], session.say, session.warn)
    )


def with_notes(sentence: str, notes: Sequence[str]) -> str:
    """End a sentence, with any notes in brackets."""
    return f"{sentence} ({'; '.join(notes)})." if notes else f"{sentence}."


def qt_image(pixels: Array) -> QImage:
    """Copy 8-bit RGB into a Qt image."""
    rows, columns, _ = pixels.shape
    raw = pixels.tobytes()
    return QImage(raw, columns, rows, 3 * columns, QImage.Format.Format_RGB888).copy()


class _Sheet(QWidget):
    """Shows an image as large as it fits."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(320, 240)
        self.image = QImage()

    def paintEvent(self, _: QPaintEvent) -> None:
        if self.image.isNull():
            return
        size = QSizeF(self.image.size())
        box = QRectF()
        box.setSize(size.scaled(QSizeF(self.size()), Qt.AspectRatioMode.KeepAspectRatio))
        box.moveCenter(QRectF(self.rect()).center())
        painter, image = QPainter(self), self.image
        if (wide := round(box.width() * self.devicePixelRatioF())) < image.width():
            image = image.scaledToWidth(wide, Qt.TransformationMode.SmoothTransformation)
        painter.drawImage(box, image)
        painter.end()


class _PreviewDialog(QDialog):
    """Options beside a picture that follows them. The scenes are those of its opening."""

    #: The kinds of file that it writes.
    _kinds: ClassVar[list[str]]

    def __init__(
        self, session: Session, parent: QWidget, title: str, scenes: list[Scene]
    ) -> None:
        super().__init__(parent.window(), windowTitle=title, modal=True)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._session, self._choices, self._scenes = session, session.model.pictures, scenes
        self._work = Background(session.root)
        self.destroyed.connect(self._work.cancel)
        self.destroyed.connect(self._work.deleteLater)
        self.sheet, self.note, self._form = _Sheet(), Note(), QFormLayout()
        self.on_canvas = self._tick("Only the part on view", self._choices.on_canvas)
        kinds = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(kinds.Save | kinds.Cancel)
        self.buttons.button(kinds.Save).setText("Save…")
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        side = QWidget(maximumWidth=320, minimumWidth=320)
        side.setLayout(self._form)
        self._grid = grid = QGridLayout(self)
        grid.addWidget(self.sheet, 0, 0)
        grid.addWidget(side, 0, 1, 2, 1)
        grid.addWidget(self.note, 2, 0, 2, 1)
        grid.addWidget(BusySign(self._work, "Drawing"), 2, 1)
        grid.addWidget(self.buttons, 3, 1)
        grid.setRowStretch(0, 1)
        grid.setColumnStretch(0, 1)
        self.resize(980, 620)

    def accept(self) -> None:
        try:
            what = self.windowTitle().lower()
            title, stem = f"Save {what}", f"{self._scenes[0].name} {what}"
            if path := ask_path(self._session, self, title, stem, self._kinds):
                write_later(self._session, path, self._writer(path))
                super().accept()
        except HistEqError as error:
            self.note.warn(str(error))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter ends the typing of a number or a label, and is not meant for Save.
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def done(self, result: int) -> None:
        self._work.cancel()
        super().done(result)

    def _writer(self, path: Path) -> Writer:
        """Return the work that writes the file, or refuse its format."""
        raise NotImplementedError

    def _preview(self) -> Callable[[], tuple[Array, str]]:
        """Store the options, and return the work that gives a picture and a caption."""
        raise NotImplementedError

    def _framed(self) -> list[Scene]:
        if self.on_canvas.isChecked():
            return self._scenes
        return [replace(scene, region=None) for scene in self._scenes]

    def _redraw(self, *_: object) -> None:
        self._choices.on_canvas = self.on_canvas.isChecked()
        work = self._preview()
        self._work.submit(Job(lambda: [work()], self._show, self._fail))

    def _show(self, answer: tuple[Array, str]) -> None:
        self.sheet.image = qt_image(answer[0])
        self.sheet.update()
        self.note.say(answer[1])

    def _fail(self, reason: str) -> None:
        self.sheet.image = QImage()
        self.sheet.update()
        self.note.warn(reason)

    def _tick(self, caption: str, checked: bool) -> QCheckBox:
        self._form.addRow(box := QCheckBox(caption, checked=checked))
        box.toggled.connect(self._redraw)
        return box

    def _pick(self, label: str, options: dict[str, Any], value: Any) -> QComboBox:
        self._form.addRow(label, box := QComboBox())
        for text, option in options.items():
            box.addItem(text, option)
        box.setCurrentIndex(max(box.findData(value), 0))
        box.currentIndexChanged.connect(self._redraw)
        return box

    def _number(
        self, label: str, limits: tuple[float, float], value: float, unit: str
    ) -> QDoubleSpinBox:
        box = QDoubleSpinBox(suffix=f" {unit}", keyboardTracking=False)
        box.setDecimals(1 if limits[0] < 1 else 0)
        box.setRange(*limits)
        box.setValue(value)
        self._form.addRow(label, box)
        box.valueChanged.connect(self._redraw)
        return box


class FigureDialog(_PreviewDialog):
    """A figure of images, or with `gallery` of one image under several recipes."""

    _kinds: ClassVar = ["PDF (*.pdf)", "SVG (*.svg)", *RASTER_FILES]

    def __init__(
        self, session: Session, parent: QWidget, scenes: list[Scene], gallery: bool = False
    ) -> None:
        super().__init__(session, parent, "Figure", scenes)
        options, first = self._choices.figure, scenes[0]
        layouts = {"Before and after": "before-after", "The result alone": "result"}
        if composite := len(first.channels) > 1:
            layouts["Channels and merge"] = "channels"
        layouts = {"The gallery": "methods"} if gallery else layouts
        self.panels = self._pick("Panels", layouts, options.layout)
        insets = {
            "None": "",
            "Most detailed spot": "auto",
            "Middle of the view": "view",
        }
        self.inset = self._pick("Inset", insets, "auto" if options.inset else "")
        self.histograms = self._tick("Histograms", options.histograms)
        self.scale_bar = self._tick("Scale bars", options.scale_bar)
        self.colorblind = self._tick("Colours for colour-blind readers", options.colorblind)
        self.colorblind.setEnabled(composite)
        self.millimeters = self._number("Width", WIDTHS, options.width, "mm")
        self.dpi = self._number("Resolution", RESOLUTIONS, options.dpi, "dpi")
        self.dpi.setToolTip("For PNG and TIFF. SVG and PDF keep each picture's own pixels.")
        self.labels = [
            QLineEdit(printable(scene.name), cursorPosition=0)
            for scene in scenes[: 1 if gallery else _MOST_LABELS]
        ]
        for box in self.labels:
            self._form.addRow("Label", box)
            box.textChanged.connect(self._redraw)
        self._redraw()

    def _labelled(self) -> list[Scene]:
        names = [box.text() for box in self.labels]
        names += [scene.name for scene in self._scenes[len(names) :]]
        if self.panels.currentData() == "methods":
            names = [names[0]] * len(names)
        pairs = zip(self._framed(), names, strict=True)
        return [replace(scene, name=name) for scene, name in pairs]

    def _options(self) -> FigureOptions:
        inset: bool | tuple[int, int] = bool(self.inset.currentData())
        if self.inset.currentData() == "view":
            scene = next((one for one in self._scenes if one.region), self._scenes[0])
            down, across = (scene.box[axis] for axis in scene.displayed)
            inset = (down.start + down.stop) // 2, (across.start + across.stop) // 2
        return FigureOptions(
            self.panels.currentData(),
            self.histograms.isChecked(),
            inset,
            self.colorblind.isChecked(),
            self.scale_bar.isChecked(),
            self.millimeters.value(),
            self.dpi.value(),
        )

    def _preview(self) -> Callable[[], tuple[Array, str]]:
        self._choices.figure = self._options()
        return partial(_figure_preview, self._labelled(), self._choices.figure)

    def _writer(self, path: Path) -> Writer:
        return partial(_write_figure, self._labelled(), self._options())


class MovieDialog(_PreviewDialog):
    """A movie through one of a stack's axes."""

    _kinds: ClassVar = ["MP4 (*.mp4)", "GIF (*.gif)"]

    def __init__(self, session: Session, parent: QWidget, scene: Scene) -> None:
        axis = movie.movie_axis(scene)  # which refuses a single plane
        super().__init__(session, parent, "Movie", [scene])
        options, names = self._choices.movie, {"T": "Time", "Z": "Z", "C": "Channels"}
        axes = {
            f"{names.get(scene.axes[at], f'Axis {at}')}, {scene.shape[at]} frames": at
            for at in scene.stack_axes
        }
        self.axis = self._pick("Through", axes, axis)
        self.fps = self._number("Frame rate", FRAME_RATES, options.fps, "a second")
        self.stamp = self._tick("Time or depth", options.stamp)
        self.scale_bar = self._tick("Scale bar", options.scale_bar)
        self.frame = QSlider(Qt.Orientation.Horizontal, toolTip="The frame to preview.")
        self.frame.setRange(0, scene.shape[axis] - 1)
        self.frame.setValue(scene.position[axis])
        self.frame.valueChanged.connect(self._redraw)
        self._grid.addWidget(self.frame, 1, 0)
        self._redraw()

    def _options(self) -> MovieOptions:
        bar, stamp = self.scale_bar.isChecked(), self.stamp.isChecked()
        return MovieOptions(self.axis.currentData(), self.fps.value(), bar, stamp)

    def _preview(self) -> Callable[[], tuple[Array, str]]:
        (scene,), self._choices.movie = self._framed(), self._options()
        self.frame.setMaximum(scene.shape[self.axis.currentData()] - 1)
        return partial(_movie_preview, scene, self._choices.movie, self.frame.value())

    def _writer(self, path: Path) -> Writer:
        if path.suffix.lower() == ".mp4":
            movie.ffmpeg()  # so that the dialog stays open, for a GIF
        return partial(_write_movie, self._framed()[0], self._options())


def _figure_preview(scenes: list[Scene], options: FigureOptions) -> tuple[Array, str]:
    from ...pictures.drawing import draw_figure

    dpi = min(max(25.4 * _PREVIEW_WIDTH / options.width, RESOLUTIONS[0]), RESOLUTIONS[1])
    figure = draw_figure(scenes, replace(options, dpi=dpi), _PREVIEW_PIXELS)
    width, height = figure.get_size_inches()
    size = f"{25.4 * width:.0f} × {25.4 * height:.0f} mm"
    return figure.rgb(), with_notes(size, figure.notes)


def _write_figure(scenes: list[Scene], options: FigureOptions, path: Path) -> list[str]:
    from ...pictures.drawing import save_figure

    return save_figure(scenes, path, options)


def _movie_preview(scene: Scene, options: MovieOptions, index: int) -> tuple[Array, str]:
    made = Movie(scene, options)
    pixels = made.frame(index)
    size = (
        f"{pixels.shape[1]} × {pixels.shape[0]} pixels, {made.length / options.fps:.1f} s"
    )
    return pixels, with_notes(size, made.notes)


def _write_movie(scene: Scene, options: MovieOptions, path: Path) -> list[str]:
    axis = movie.movie_axis(scene) if options.axis is None else options.axis
    return movie.save_movie(over_frames(scene, axis), path, options)
