"""Take the manual's screenshots anew. It needs a display, and $HISTEQ_DATA.

python scripts/screenshots.py [FOLDER]
"""

import os
import sys
from pathlib import Path

import napari
from PIL import Image

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from driving import add_file, open_dock, settle  # noqa: E402


def workbench(viewer: napari.Viewer) -> None:
    add_file(viewer, Path(os.environ["HISTEQ_DATA"], "real", "multichannel_hot_pixel.tif"))
    widget = open_dock(viewer, "Workbench")
    widget.clip_limit.value = 5
    settle(viewer)
    widget.before_after.split.click()


def target(viewer: napari.Viewer) -> None:
    viewer.open_sample("napari-histeq", "gray")
    widget = open_dock(viewer, "Workbench")
    widget.method.value, widget.value_range.value = "exact", "dtype"
    widget.target.value = "gaussian"


def compare(viewer: napari.Viewer) -> None:
    viewer.open_sample("napari-histeq", "rgb")
    dock = open_dock(viewer, "Compare")
    dock.methods.tick(["clahe", "he", "msrcr", "agcwd", "hp2dhe"])


def sweep(viewer: napari.Viewer) -> None:
    viewer.theme = "light"
    viewer.open_sample("napari-histeq", "gray")
    dock = open_dock(viewer, "Compare")
    dock.tabs.setCurrentWidget(dock.sweep.native)
    dock.sweep.parameter.value = ("mwcvmhe", "k")


def suggest(viewer: napari.Viewer) -> None:
    viewer.open_sample("napari-histeq", "stack")
    dock = open_dock(viewer, "Compare")
    dock.tabs.setCurrentWidget(dock.suggest.native)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for scene in (workbench, target, compare, sweep, suggest):
        viewer = napari.Viewer()
        viewer.theme = "dark"
        viewer.window.resize(1366, 740)
        scene(viewer)
        settle(viewer)
        viewer.reset_view()
        settle(viewer)
        picture = Image.fromarray(viewer.window.screenshot(flash=False)[..., :3])
        picture.save(folder / f"{scene.__name__}.webp", quality=88, method=6)
        viewer.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "images")
