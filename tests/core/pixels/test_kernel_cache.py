"""An upgrade must not run the machine code of the version before."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import napari_histeq as he
from napari_histeq.core.pixels.kernel_cache import _LAST_KNOWN_NUMBA, PARTS

PACKAGE = Path(he.__file__).parent
#: `clahe`'s kernel is in methods/tiles.py. This changes a helper of it, in another file.
UPGRADE = """

@helper
def round_levels(levels, scale, top, lo, out):
    out[: levels.size] = 7
"""
PROGRAM = """
import sys, numpy as np, napari_histeq as he
image, method = np.arange(4096, dtype="u2").reshape(64, 64), he.CLAHE()
if sys.argv[1:]:
    with open(sys.argv[1], "a") as file:
        file.write(sys.argv[2])
print(np.unique(he.enhance(image, method)).tolist())
"""


@pytest.mark.slow
def test_a_changed_helper_is_compiled_anew_and_an_unchanged_one_is_not(tmp_path):
    copy, cache = tmp_path / "site" / PACKAGE.name, tmp_path / "cache"
    shutil.copytree(PACKAGE, copy, ignore=lambda *_: ["__pycache__"])
    installed = os.environ | {"PYTHONPATH": str(copy.parent), "NUMBA_CACHE_DIR": str(cache)}

    def levels(*edit):
        command = [sys.executable, "-c", PROGRAM, *edit]
        return json.loads(subprocess.check_output(command, env=installed))

    def cached():
        return {path.name: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}

    # The upgrade comes while a process runs, which then compiles the code that it has.
    assert len(levels(copy / "core/pixels/levels.py", UPGRADE)) > 100
    old = cached()
    assert levels() == [7]
    new = cached()
    assert len(new) == len(old) > 0, "the old version's files are removed"
    assert levels() == [7]
    assert cached() == new


def test_every_kernel_is_among_the_watched_sources():
    homes = {
        path.relative_to(PACKAGE).parts[:2]
        for path in PACKAGE.rglob("*.py")
        if "@kernel" in path.read_text("utf-8")
    }
    assert homes == {("core", part) for part in PARTS}


EVERY_METHOD = """
import sys, zlib, numpy as np, napari_histeq as he
colour = np.random.default_rng(0).integers(0, 256, (40, 50, 3), np.uint8)
print([zlib.crc32(he.enhance(colour, name)) for name in he.METHODS])
print("numba.np.random.generator_methods" in sys.modules)
import numba
print(numba.njit(lambda values: np.cumsum(values)[-1])(np.arange(4)))
"""


@pytest.mark.slow
def test_cached_kernels_run_without_the_compiler_which_still_works_afterwards():
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", EVERY_METHOD], text=True
        ).splitlines()
        for _ in range(2)
    )
    unknown = numba.version_info.short > _LAST_KNOWN_NUMBA
    assert second == [first[0], str(unknown), "6"]
