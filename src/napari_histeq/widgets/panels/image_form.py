"""The image in use: choosing it, opening it, and what there is to know about it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ...files import names
from ...files.description import ImageDescription
from ...files.series import Series
from ...tuning.images import OpenImage
from ...viewer import deriving, opening, recent
from ...viewer.describing import described
from ..parts import dialogs
from ..parts.buttons import Entry, MenuButton
from ..parts.dock import Dock, Panel
from ..parts.layout import Note
from ..parts.pickers import Option, Picker

_ENDINGS = " ".join(f"*{end}" for endings in names.ADAPTERS.values() for end in endings)
_IMAGE_FILES = f"Images ({_ENDINGS} DICOMDIR);;All files (*)"


class ImageForm(Panel):
    """The control `image` holds the image's first layer, and takes any of its layers."""

    def __init__(self, dock: Dock, brief: bool = False) -> None:
        super().__init__(dock)
        tooltip = "The image to enhance, with all its channels. It is never changed."
        self.picker = self.sends(
            Picker("image", [], None, tooltip, "Choose one"), self._pick
        )
        tooltip = (
            "Open an image with its axes, pixel size and channels. A folder may hold a "
            "DICOM series, single planes or an OME-Zarr."
        )
        self.button = MenuButton("Open", tooltip, self.edit)
        self.button.menu().aboutToShow.connect(self._list_files)
        self._list_files()
        self.geometry, self.note, self._brief = Note(), Note(), brief
        self.geometry.setStyleSheet("font-size: 11px")
        self.add_row("Image", self.picker).add(self.button)
        self.add(self.geometry, self.note)

    def refresh(self) -> None:
        sources, image = self.session.sources, self.model.current
        options = [
            Option(one.name, sources.layer(one.channels[0])) for one in self.model.images
        ]
        self.picker.offer(options, image and sources.layer(image.channels[0]))
        if image is None or self._brief:
            self.geometry.say("")
            self.note.say("")
            return
        text = _geometry(image, sources.describe(image))
        self.geometry.say(text, link=("Correct", self.ask_geometry))
        self._say_notes(image)

    def ask_file(self) -> None:
        """Ask for a file, and open it."""
        if path := dialogs.ask_open(self.native, "Open an image", _IMAGE_FILES):
            self.open(path)

    def ask_folder(self) -> None:
        """Ask for a folder, and open it."""
        if path := dialogs.ask_folder(self.native, "Open a folder"):
            self.open(path)

    def open(self, path: Path, replacing: OpenImage | None = None) -> None:
        """Open a file or a folder, with a choice if it holds several images."""
        layers = self.session.sources.layers(replacing) if replacing else []
        opening.open_path(self.session, path, self._choose, layers)

    def ask_geometry(self) -> None:
        """Let the user correct the axes, the pixel size and the time step."""
        image = self.model.in_use()
        about = self.session.sources.describe(image)
        file = described(self.session.sources.layer(image.channels[0]))
        axes = (file.description if file else about).axes
        fields = {
            "axes": ("Axes, as letters of TCZYX", axes, "TZYX"),
            "pixel_size": (
                "Pixel size",
                _pixel_size(about),
                "0.65 µm, or for Z, Y, X: 2, 0.5, 0.5 µm",
            ),
            "time_step": ("Time between frames", _time_step(about), "30 s"),
        }
        apply = partial(deriving.correct, self.session)
        dialogs.TextsDialog(self.native, "Axes and pixel size", fields, apply).show()

    def _pick(self, layer: object) -> None:
        self.session.use(self.session.image_of(layer))

    def _list_files(self) -> None:
        entries = [Entry("A file…", self.ask_file), Entry("A folder…", self.ask_folder)]
        if paths := recent.files():
            entries += [Entry(), Entry("Recent files")]
            entries += [
                Entry(f"{path.name}  ({path.parent.name})", partial(self.open, path))
                for path in paths
            ]
        self.button.offer(entries)

    def _say_notes(self, image: OpenImage) -> None:
        if file := described(self.session.sources.layer(image.channels[0])):
            notes = [one for one in file.description.notes if not _is_plain_unknown(one)]
            link = None
            if file.series_count > 1:
                notes.append(f"this is one of {file.series_count} images in its source")
                link = ("Open another", partial(self.open, file.path))
            text = " ".join(f"{note[0].upper()}{note[1:]}." for note in notes)
            self.note.say(names.printable(text), link=link)
        elif (check := self.session.sources.check(image)) and check.differs:
            name = names.printable(check.path.name)
            self.note.say(
                f"Another reader opened this layer. Its pixels are not those of {name}."
                if check.description is None
                else "Another reader opened this layer, and missed some of what its file "
                "holds, such as channels, a window or more images.",
                warning=check.description is None,
                link=("Reopen it with ours", partial(self.open, check.path, image)),
            )
        else:
            self.note.say("")

    def _choose(self, path: Path, listed: Sequence[Series]) -> int | None:
        titles = [_title(at, series, path) for at, series in enumerate(listed)]
        question = f"{path.name} holds {len(listed)} images. Open:"
        return dialogs.ask_choice(self.native, "Open", question, titles)


def _is_plain_unknown(note: str) -> bool:
    """Tell a note that says no more than the line on the image's geometry does."""
    return note.endswith(" is unknown")


def _geometry(image: OpenImage, about: ImageDescription) -> str:
    letters = image.layout.letters
    shape = " × ".join(map(str, image.layout.shape))
    size = _pixel_size(about)
    said = [f"{shape} ({letters})" if len(letters) > 2 else shape]
    said.append(f"pixel {size}" if size else "pixel size unknown")
    if "T" in letters:
        said.append(f"every {step}" if (step := _time_step(about)) else "time step unknown")
    return ", ".join(said) + "."


def _pixel_size(about: ImageDescription) -> str:
    steps = [
        step for _, step in sorted(about.steps.items()) if step.unit and not step.temporal
    ]
    if len(steps) < 2:
        return ""
    sizes = [f"{abs(step.to(str(steps[-1].unit)) or step.size):.4g}" for step in steps]
    sizes = sizes[-1:] if len(sizes) == 2 and sizes[0] == sizes[1] else sizes
    return f"{', '.join(sizes)} {str(steps[-1]).split()[-1]}"


def _time_step(about: ImageDescription) -> str:
    return next((str(step) for step in about.steps.values() if step.temporal), "")


def _title(number: int, series: Series, path: Path) -> str:
    shape = "×".join(map(str, series.shape or ()))
    file = series.path.name if series.path != path and not series.stem else ""
    return f"{number}: {', '.join(filter(None, (file, series.title, shape))) or 'image'}"
