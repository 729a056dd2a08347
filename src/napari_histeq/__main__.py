"""``python -m napari_histeq [FILE]`` opens napari with the Workbench docked."""

import sys
from contextlib import ExitStack
from pathlib import Path

from .core.errors import HistEqError

#: In a lower window, the Workbench would have to scroll.
_ROOMY_HEIGHT = 740


def _main(names: list[str]) -> None:
    if len(names) > 1 or {"-h", "--help"} & set(names):
        sys.exit("Usage: python -m napari_histeq [FILE]")
    import napari
    from qtpy.QtCore import QTimer

    from .files import formats
    from .widgets.viewer.opening import add_picture

    with ExitStack() as files:
        try:
            picture = files.enter_context(formats.opened(Path(names[0]))) if names else None
        except HistEqError as error:
            sys.exit(f"{names[0]}: {error}")
        viewer = napari.Viewer()
        if picture:
            add_picture(viewer, picture, Path(names[0]))
        else:
            viewer.open_sample("napari-histeq", "stack")
        dock, _ = viewer.window.add_plugin_dock_widget("napari-histeq", "Workbench")
        if dock.window().height() < _ROOMY_HEIGHT:
            dock.window().showMaximized()
        QTimer.singleShot(300, viewer.reset_view)  # once the dock has taken its room
        napari.run()


if __name__ == "__main__":
    _main(sys.argv[1:])
