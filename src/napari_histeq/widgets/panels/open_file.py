"""Opening any file that we read, and saying what there is to know about a layer's file."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from psygnal import Signal

from ...core.errors import HistEqError
from ...files import names, reading
from ...files.layers import LayerData
from ...files.series import Series
from ...live.runner import Job
from ..parts import dialogs
from ..parts.background import Background
from ..parts.buttons import Action, MenuButton
from ..parts.layout import Note
from ..viewer import opening, origins, viewport

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image

_ENDINGS = " ".join(f"*{end}" for endings in names.ADAPTERS.values() for end in endings)
_IMAGE_FILES = f"Images ({_ENDINGS} DICOMDIR);;All files (*)"


class OpenFile:
    """A `button` and a `note`, for a dock to place. Files are read in the background."""

    #: An image is about to be put into the viewer, perhaps in place of a layer.
    opening = Signal(object)
    #: The first layer of an image that was opened.
    opened = Signal(object)

    def __init__(self, viewer: "Viewer") -> None:
        self._viewer, self.note = viewer, Note()
        actions: dict[str, Action] = {
            "A file…": self.ask_file,
            "A folder…": self.ask_folder,
        }
        tooltip = (
            "Open an image with its axes, pixel size and channels. A folder may hold a "
            "DICOM series, single planes or an OME-Zarr."
        )
        self.button = MenuButton("Open…", tooltip, actions, self.note)
        self._background = Background(self.button)

    def ask_file(self) -> None:
        """Ask for a file, and open it."""
        if path := dialogs.ask_open(self.button, "Open an image", _IMAGE_FILES):
            self.open(path)

    def ask_folder(self) -> None:
        """Ask for a folder, and open it."""
        if path := dialogs.ask_folder(self.button, "Open a folder"):
            self.open(path)

    def open(self, path: Path, replacing: "Image | None" = None) -> None:
        """Open a file or a folder, with a choice if it holds several images."""
        choose = partial(self._choose, path, replacing)
        self._submit(path, lambda: reading.list_series(path), choose)

    def set_source(self, layer: "Image | None") -> None:
        """Show the notes on a layer's file."""
        self.note.say("")
        if layer is None:
            return
        if file := opening.described(layer):
            opening.unmirror(self._viewer, layer)
            notes, link = list(file.description.notes), None
            if file.series_count > 1:
                notes.append(f"this is one of {file.series_count} images in its source")
                link = ("Open another", partial(self.open, file.path))
            text = " ".join(f"{note[0].upper()}{note[1:]}." for note in notes)
            self.note.say(names.printable(text), link=link)
        elif (check := opening.check_file(layer)) and check.differs:
            name = names.printable(check.path.name)
            self.note.say(
                f"Another reader opened this layer. Its pixels are not those of {name}."
                if check.description is None
                else "Another reader opened this layer, and missed some of what its file "
                "holds, such as channels, a window or more images.",
                warning=check.description is None,
                link=("Reopen it with ours", partial(self.open, check.path, layer)),
            )

    def _choose(
        self, path: Path, replacing: "Image | None", listed: Sequence[Series]
    ) -> None:
        number: int | None = 0
        if len(listed) > 1:
            titles = [_title(at, series, path) for at, series in enumerate(listed)]
            question = f"{path.name} holds {len(listed)} images. Open:"
            number = dialogs.ask_choice(self.button, "Open", question, titles)
        if number is None:
            self.note.say("")
            return
        read = partial(opening.read_layers, path, number, listed)
        self._submit(path, read, partial(self._add, replacing))

    def _add(self, replacing: "Image | None", read: Sequence[LayerData]) -> None:
        self.opening.emit(replacing)
        if replacing is not None and replacing in self._viewer.layers:
            self._viewer.layers.remove(replacing)
        first, *_ = added = opening.add_layers(self._viewer, read)
        self.set_source(first)
        self.opened.emit(first)
        if first.blending == "additive":  # what lies below would shine through
            for layer in origins.images(self._viewer):
                if not set(origins.ancestry(layer)) & set(added):
                    layer.visible = False
        viewport.bring_into_view(self._viewer, first, self.button)

    def _submit(
        self, path: Path, work: Callable[[], object], then: Callable[..., None]
    ) -> None:
        name = names.printable(path.name)

        def named() -> list[object]:
            try:
                return [work()]
            except HistEqError as error:
                raise HistEqError(f"{name}: {names.printable(error)}") from None

        self.note.say(f"Opening {name}…")
        self._background.submit(Job(named, then, self.note.warn))


def _title(number: int, series: Series, path: Path) -> str:
    shape = "×".join(map(str, series.shape or ()))
    file = series.path.name if series.path != path and not series.stem else ""
    return f"{number}: {', '.join(filter(None, (file, series.title, shape))) or 'image'}"
