"""The manifest, and the package as users install it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import generate
import numpy as np
import pytest
from npe2 import PluginManifest
from scans import write_series

import napari_histeq as he

ROOT = Path(__file__).parent.parent
#: Opens a widget on a sample, then a DICOM series, and prints where the package was found.
SESSION = """
import sys, time, napari, napari_histeq
from qtpy.QtWidgets import QApplication
viewer = napari.Viewer()
viewer.open_sample("napari-histeq", "gray")
viewer.window.add_plugin_dock_widget("napari-histeq", "he: Histogram equalization")
while len(viewer.layers) < 2:
    QApplication.processEvents()
    time.sleep(0.01)
source, result = viewer.layers
assert (result.data == napari_histeq.enhance(source.data, "he")).all()
viewer.layers.clear()
(series,) = viewer.open("series", plugin="napari-histeq")
assert (series.data.shape, series.scale[0]) == ((3, 6, 7), 2)
viewer.close()
print(napari_histeq.__file__)
"""


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=600,
        **options,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_generated_files_agree_with_the_registry():
    for path, text in generate.generated().items():
        assert path.read_text("utf-8") == text, "Run scripts/generate.py"


def test_command_ids_are_kept_and_lead_to_code():
    plugin = PluginManifest.from_distribution("napari-histeq")
    plugin.validate_imports()
    docks = ["workbench", "histograms", "metrics", "compare", "batch"]
    samples = ["sample_gray", "sample_rgb", "sample_stack"]
    assert {command.id for command in plugin.contributions.commands} == {
        f"napari-histeq.{key}" for key in (*he.METHODS, *docks, *samples, "reader")
    }


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(tmp_path, route):
    copy, site = tmp_path / "copy", tmp_path / "site"
    shutil.copytree(ROOT / "src", copy / "src", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if route == "wheel":  # by way of the source distribution
        python("-m", "build", "--no-isolation", copy)
        (package,) = copy.glob("dist/*.whl")
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for command in ("init -q", "add .", "commit -q --no-gpg-sign -m copy"):
            subprocess.run([*git, *command.split()], cwd=copy, check=True)
        package = f"git+{copy.as_uri()}"
    offline = "--no-index", "--no-deps", "--no-build-isolation"
    python("-m", "pip", "install", *offline, "--target", site, package)
    write_series(tmp_path / "series", np.ones((3, 6, 7), "i2"))
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert Path(python("-c", SESSION, **elsewhere).strip()).is_relative_to(site)
