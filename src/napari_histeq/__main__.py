"""``python -m napari_histeq [FILE]`` opens napari with the Workbench docked."""

import sys
from pathlib import Path

from .core.errors import HistEqError


def _main(arguments: list[str]) -> None:
    if len(arguments) > 1 or {"-h", "--help"} & set(arguments):
        sys.exit("Usage: python -m napari_histeq [FILE | FOLDER]")
    import napari

    from .files.names import printable
    from .viewer import opening
    from .widgets import launcher

    try:
        read = opening.read_layers(Path(arguments[0])) if arguments else None
    except HistEqError as error:
        sys.exit(printable(f"{arguments[0]}: {error}"))
    viewer = napari.Viewer()
    launcher.start(viewer, read)
    napari.run()


if __name__ == "__main__":
    _main(sys.argv[1:])
