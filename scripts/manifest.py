"""The plugin's manifest, which generate.py writes."""

from pathlib import Path

import yaml

import napari_histeq
from napari_histeq.core.methods import families
from napari_histeq.files.names import ADAPTERS

PATH = Path(napari_histeq.__file__).with_name("napari.yaml")
DOCKS = {
    "workbench": ("Workbench", "Workbench"),
    "compare": ("Compare", "CompareDock"),
    "histograms": ("Histograms", "HistogramsDock"),
    "metrics": ("Metrics", "MetricsDock"),
    "batch": ("Batch", "BatchDock"),
}
#: TIFF and everyday pictures are left to napari, which would otherwise ask at every drop.
READ = (
    *("dicom", "nifti", "nrrd", "mrc", "nd2", "czi", "lif"),
    *("volumes", "imaris", "hdf5", "deltavision"),
)
SAMPLES = {"stack": "Nuclei (16-bit stack)", "gray": "Moon (gray)", "rgb": "Rocket (RGB)"}


def manifest() -> str:
    commands, widgets, samples, submenus = [], [], [], []
    menus: dict[str, list[dict[str, str]]] = {"napari/layers/filter": [], "histeq": []}

    def command(key: str, title: str, python_name: str) -> dict[str, str]:
        name = f"napari-histeq.{key}"
        commands.append({"id": name, "title": title, "python_name": python_name})
        return {"command": name}

    def submenu(parent: str, key: str, label: str, group: str) -> None:
        submenus.append({"id": key, "label": label})
        menus[parent].append({"submenu": key, "group": group})
        menus.setdefault(key, [])

    submenu("napari/layers/filter", "histeq", "Histogram equalization", "histeq")
    for key, (title, cls) in DOCKS.items():
        entry = command(key, title, f"napari_histeq.widgets:{cls}")
        widgets.append(entry | {"display_name": title})
        menus["histeq"].append(entry | {"group": "1_docks"})
    for family, members in families().items():
        menu = "histeq_" + family.lower().replace(" ", "_").replace("-", "_")
        submenu("histeq", menu, family, "2_methods")
        for cls in members:
            title = f"{cls.name}: {cls.about.title}"
            entry = command(cls.name, title, f"napari_histeq.widgets:{cls.name}")
            widgets.append(entry | {"display_name": title})
            menus[menu].append(entry)
    for key, title in SAMPLES.items():
        entry = command(f"sample_{key}", title, f"napari_histeq.samples:{key}")
        samples.append(entry | {"key": key, "display_name": title})
    endings = [end for name in READ for end in ADAPTERS[name]]
    endings += [".companion.ome", ".zarr.zip", ".ozx"]
    reader = command("reader", "Open an image", "napari_histeq.reader:get_reader") | {
        "filename_patterns": [f"*{ending}" for ending in endings],
        "accepts_directories": True,
    }
    content = {
        "name": "napari-histeq",
        # napari titles a dock by the one name from a menu, and by the other from code.
        # Were they to differ, Compare would open a second Workbench.
        "display_name": "napari-histeq",
        "categories": ["Image Processing", "Visualization"],
        "contributions": {
            "commands": commands,
            "readers": [reader],
            "widgets": widgets,
            "sample_data": samples,
            "submenus": submenus,
            "menus": menus,
        },
    }
    header = "# Written by scripts/generate.py. Command ids are public: never change one.\n"
    return header + yaml.safe_dump(content, sort_keys=False)
