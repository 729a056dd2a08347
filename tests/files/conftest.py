import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from napari_histeq import cli
from napari_histeq.files.reading import open_image


@pytest.fixture
def run(capsys):
    """Run the command line, with words split at spaces; a list or a path stays whole."""

    def run(*parts):
        words = []
        for part in parts:
            words += part.split() if isinstance(part, str) else np.ravel(part).tolist()
        try:
            status = cli.main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def run_apart():
    """Run the command line in a new process, after some code that sets the scene."""

    def run(scene, words):
        code = (
            f"import sys\n{textwrap.dedent(scene)}\n"
            "from napari_histeq.cli import main\nsys.exit(main())"
        )
        done = subprocess.run(
            [sys.executable, "-c", code, *words.split()],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        return SimpleNamespace(status=done.returncode, out=done.stdout, err=done.stderr)

    return run


@pytest.fixture(scope="session")
def snapshot():
    """Record everything under a folder, hidden entries included."""

    def take(folder="."):
        return {p: p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}

    return take


@pytest.fixture
def enhance(run):
    """Enhance into "out" with no failure, and return what was said."""

    def enhance(*parts):
        done = run("enhance", *parts, "-o out")
        assert done.status == 0, done.err
        return done.out

    return enhance


@pytest.fixture
def fails(run):
    """Check that a run fails in one line, and leaves no output."""

    def fails(parts, *words):
        done = run("enhance", parts, "-m he -o failed")
        assert (done.status, len(done.err.splitlines())) == (1, 1), done.err
        assert all(word in done.err for word in words), done.err
        assert not list(Path("failed").iterdir())

    return fails


@pytest.fixture(scope="session")
def more(data):
    """The folder with one outside file for each further format and oddity."""
    return data / "more-formats"


@pytest.fixture(scope="session")
def opened():
    """Open a series of a file or a folder, and give its pixels and what is said of it."""

    def opened(path, series=0):
        image = open_image(Path(path), series)
        about = image.description
        return SimpleNamespace(
            pixels=np.asarray(image.levels[0][...]),
            levels=image.levels,
            about=about,
            axes=about.axes,
            # In micrometres and seconds.
            sizes={
                about.axes[at]: step.to("second" if step.temporal else "micrometer")
                for at, step in about.steps.items()
            },
            names=[channel.name for channel in about.channels],
            colors=[channel.color for channel in about.channels],
            notes="; ".join(about.notes),
        )

    return opened
