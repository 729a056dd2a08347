"""The manual's examples run, and its links lead somewhere.

A page's ``python`` blocks share a namespace and an empty folder. So do the lines of its
shell blocks that begin with ``napari-histeq``, for which sample images are laid out.
"""

import doctest
import importlib
import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import pytest
import tifffile
from skimage import data as pictures

import napari_histeq as he
from napari_histeq import cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
LINK = re.compile(
    r"\]\(([^)\s]+)|\b(?:src|href)=\"([^\"]+)|^\[[^\]]+\]: +(\S+)", re.MULTILINE
)


def examples(page):
    """Yield compiled Python blocks and the words of commands, in the page's order."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        indent, language, body = block.groups()
        body = re.sub(f"^{indent}", "", body, flags=re.MULTILINE)
        if language == "python":  # padded, so that a traceback has the page's line numbers
            yield compile("\n" * text.count("\n", 0, block.start(3)) + body, page, "exec")
        elif language != "text":  # which is for synopses and output
            lines = body.replace("\\\n", "").splitlines()
            for line in (typed.removeprefix("$ ") for typed in lines):
                if line.startswith("napari-histeq "):
                    yield shlex.split(line, comments=True)[1:]


def lay_out_inputs(words):
    """Make the inputs of a command, and its recipe, where the page has not."""
    inputs = []
    for word in words[1:]:
        if word.startswith("-"):
            break
        inputs.append(Path(word.replace("*", "a")))
    for path in (given for given in inputs if not given.exists()):
        for file in [path] if path.suffix else [path / "a.tif", path / "b.tif"]:
            file.parent.mkdir(parents=True, exist_ok=True)
            tifffile.imwrite(file, pictures.moon()[::8, ::8])
    if (
        "--recipe" in words
        and not Path(name := words[words.index("--recipe") + 1]).exists()
    ):
        he.Recipe("clahe").save(name)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in examples(page):
        if isinstance(example, list):
            lay_out_inputs(example)
            try:
                status = cli.main(example)
            except SystemExit as stop:  # as after --help
                status = stop.code
            assert status == 0, (example, capsys.readouterr().err)
        else:
            exec(example, names)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """Name a page's headings as GitHub does."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_images_exist(page):
    broken = []
    for link in map("".join, LINK.findall(re.sub("`[^`\n]*`", "", prose(page)))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not re.match(r"\w+:", link) and not (
            target.exists() and (not anchor or anchor in anchors(target))
        ):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize(
    "name",
    [
        ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        for path in sorted(ROOT.glob("src/**/*.py"))
        if ">>> " in path.read_text(encoding="utf-8")
    ],
)
def test_docstring_examples(name):
    results = doctest.testmod(importlib.import_module(name.removesuffix(".__init__")))
    assert (results.failed, results.attempted > 0) == (0, True)
