"""``python -m napari_histeq [FILE]`` opens napari with the Workbench docked."""

import sys
from pathlib import Path

from .core.errors import HistEqError

#: In a lower window, the Workbench would have to scroll.
_ROOMY_HEIGHT = 740


def _main(arguments: list[str]) -> None:
    if len(arguments) > 1 or {"-h", "--help"} & set(arguments):
        sys.exit("Usage: python -m napari_histeq [FILE | FOLDER]")
    import napari
    from qtpy.QtCore import QTimer

    from .files.names import printable
    from .widgets.viewer import opening

    try:
        read = opening.read_layers(Path(arguments[0])) if arguments else None
    except HistEqError as error:
        sys.exit(printable(f"{arguments[0]}: {error}"))
    viewer = napari.Viewer()
    if read:
        opening.add_layers(viewer, read)
    else:
        viewer.open_sample("napari-histeq", "stack")
    dock, _ = viewer.window.add_plugin_dock_widget("napari-histeq", "Workbench")
    if dock.window().height() < _ROOMY_HEIGHT:
        dock.window().showMaximized()
    QTimer.singleShot(300, viewer.reset_view)  # once the dock has taken its room
    napari.run()


if __name__ == "__main__":
    _main(sys.argv[1:])
