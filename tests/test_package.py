"""What a release promises, and how the package hangs together.

A public name or flag may be added here, but not changed or removed.
"""

import ast
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import napari_histeq as he
from napari_histeq import cli

PACKAGE = Path(he.__file__).parent
TARGET = "target reference center width blend"
#: The released methods' classes, and their parameters.
METHODS = {
    "CLAHE": "clip_limit tiles bins distribution width tile_size",
    "NACLAHE": "clip_limit tiles bins distribution width tile_size gate",
    "CEBR": "min_region block borders",
    "GLE": "window",
    "MSRCR": "saturate sigmas",
    "HE": "weighting",
    "Stretch": "low high gamma",
    "BBHE": "",
    "DSIHE": "",
    "MMBEBHE": "",
    "RMSHE": "r",
    "MWCVMHE": "k rho",
    "MMLSEMHE": "k rho",
    "BPHEME": "",
    "Match": TARGET,
    "Exact": f"{TARGET} beta ordering alpha1 alpha2 penalty diagonal",
    "WAHE": "strength threshold",
    "CVC": "window",
    "LDR": "alpha",
    "AGCWD": "alpha",
    "AGC": "",
    "C1DHE": "",
    "HP1DHE": "gamut",
    "HP2DHE": "gamut",
    "TV3DHE": "",
}
OPTIONS = "value_range=None, rgb=None, color=None"
ALL = (
    "value_range=None, range_axes=None, rgb=None, color=None, dtype=None, "
    "background=None, everywhere=False"
)
SIGNATURES = {
    he.enhance: f"image, method, *, axes=None, mask=None, {ALL}, **params",
    he.fit: f"image, method, *, mask=None, {OPTIONS}, **params",
    he.figure: "images, recipe=None, *, layout=None, plane=None, projection=None, "
    "channel_axis=None, pixel_size=None, histograms=False, inset=False, colorblind=False, "
    "width=180.0",
    he.measure: "image, reference=None, *, mask=None, value_range=None, rgb=None",
    he.compare: "image, methods=None, **options",
    he.suggest: "image, aim='visibility', **options",
    he.Recipe: f"method, *, axes=None, {ALL}, needs_mask=False, **params",
    he.Recipe.apply: "self, image, *, mask=None",
    he.Recipe.fixed: "self, images, *, mask=None",
    he.Recipe.to_dict: "self",
    he.Recipe.from_dict: "stored",
    he.Recipe.save: "self, path",
    he.Recipe.load: "path",
}
SHARED_FLAGS = (
    "-m --method --axes --value-range --mask --background --everywhere --color --rgb "
    "--no-rgb --overwrite --series --stack"
)
FLAGS = {
    "": "--version",
    "enhance": f"{SHARED_FLAGS} -o --output --recipe -p --param --dtype --format "
    "--skip-existing --shared --fit-on --input-axes --pixel-size --time-step --scheduler",
    "render": f"{SHARED_FLAGS} -o --output --recipe -p --param --format --skip-existing "
    "--shared --fit-on --input-axes --pixel-size --time-step --plane --projection "
    "--channels --colorblind --scale-bar --no-scale-bar --figure --histograms --inset "
    "--width --dpi --through --fps --stamp --no-stamp",
    "compare": f"{SHARED_FLAGS} --csv",
    "suggest": f"{SHARED_FLAGS.removeprefix('-m --method ')} -o --output --aim "
    "--max-shift --min-psnr",
    "methods": "",
}
#: What each part may import of the others.
BELOW = {
    "core": set(),
    "files": {"core"},
    "pictures": {"core", "files"},
    "tuning": {"core", "files", "pictures"},
    "viewer": {"core", "files", "pictures", "tuning"},
    "widgets": {"core", "files", "pictures", "tuning", "viewer"},
    "cli": {"core", "files", "pictures"},
}
#: The entries of core, from the top. Each may import those of its line and below.
CORE_LAYERS = (
    "api comparing recipe start",
    "recipe_format atomic",
    "running",
    "fitting",
    "metrics",
    "methods",
    "pixels",
    "errors garbage context",
)
GUI = {"napari", "magicgui", "qtpy", "superqt", "pyqtgraph", "vispy"}
BINDINGS = {"PyQt5", "PyQt6", "PySide2", "PySide6"}


def test_public_names():
    others = {
        "METHODS",
        "HistEqError",
        "Recipe",
        "compare",
        "enhance",
        "figure",
        "fit",
        "measure",
        "suggest",
    }
    classes = {cls.__name__ for cls in he.METHODS.values()}
    assert classes >= METHODS.keys()
    assert sorted(he.__all__) == sorted(classes | others)
    assert dict(he.METHODS) == {name.lower(): getattr(he, name) for name in classes}
    assert issubclass(he.HistEqError, ValueError)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_signatures(function):
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert str(bare) == f"({SIGNATURES[function]})"


@pytest.mark.parametrize("name", METHODS)
def test_method_parameters(name):
    assert set(vars(getattr(he, name)())) >= set(METHODS[name].split())


@pytest.mark.parametrize("command", FLAGS)
def test_command_line_flags(command, capsys, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "400")
    with pytest.raises(SystemExit):
        cli.main([*command.split(), "--help"])
    lines = re.findall(r"^  (-.*?)(?:  |$)", capsys.readouterr().out, re.MULTILINE)
    flags = {flag.split()[0] for line in lines for flag in line.split(", ")}
    assert flags == {"-h", "--help", *FLAGS[command].split()}


def imports(part):
    """Yield each file of a part with each dotted name that it imports, split."""
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (
                    (module_name(path), alias.name.split(".")) for alias in node.names
                )
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (
                    (module_name(path), [*base.split("."), alias.name])
                    for alias in node.names
                )


@pytest.mark.parametrize(
    "part", [p.parent.name for p in sorted(PACKAGE.glob("*/__init__.py"))]
)
def test_imports_point_one_way(part):
    above = BELOW.keys() - BELOW[part] - {part}
    banned = BINDINGS if part in ("viewer", "widgets") else BINDINGS | GUI
    found = list(imports(part))
    assert found
    assert not [
        (file, name)
        for file, name in found
        if name[0] in banned or (name[0] == PACKAGE.name and above & set(name[1:2]))
    ]


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def test_imports_point_down_the_layers_of_core():
    rank = {name: at for at, names in enumerate(CORE_LAYERS) for name in names.split()}
    entries = {path.stem for path in PACKAGE.glob("core/[!_]*")}
    assert entries <= rank.keys()
    assert len(list(PACKAGE.glob("core/*.py"))) <= 8
    assert not [
        (file, name)
        for entry in entries
        for file, name in imports(f"core/{entry}")
        if name[:2] == [PACKAGE.name, "core"] and rank[name[2]] < rank[entry]
    ]


def test_no_modules_import_each_other_in_a_cycle():
    modules = {module_name(path) for path in PACKAGE.rglob("*.py")} - {PACKAGE.name}
    graph = {module: set() for module in modules}
    for file, name in imports("**/*"):
        nearest = [m for m in (".".join(name), ".".join(name[:-1])) if m in modules]
        if nearest and file in graph:
            graph[file] |= {nearest[0]} - {file}
    assert set(TopologicalSorter(graph).static_order()) == modules


def test_no_module_imports_a_private_name_of_another():
    assert not [
        (file, name)
        for file, name in imports("**/*")
        if name[0] == PACKAGE.name and re.match("_[^_]", name[-1])
    ]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys; from napari_histeq import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {*GUI, *BINDINGS, "dask", "numba", "pandas"} & set(loaded)
