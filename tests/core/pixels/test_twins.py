"""Kernels, their NumPy twins and their processor-specific paths agree to the last bit."""

import os
import subprocess
import sys
from contextlib import contextmanager

import dask.array as da
import numpy as np
import pytest
import tifffile
from core.pictures import assert_same
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import napari_histeq as he
from napari_histeq.core.methods import rgb
from napari_histeq.core.methods.base import Transfer
from napari_histeq.core.pixels import counting, jit, levels
from napari_histeq.core.pixels.color import MODES

SPANS = {
    "int8": (-128, 127),
    "uint8": (0, 256),
    "uint16": (100, 4000),
    "int16": (-32768, 32767),
    "int32": (-1e6, 1e6),
    "float32": (-2, 5),
    "float64": (-1e300, 1e300),
}
SIMD = {"found": [], "baseline": []} | np.show_config("dicts")["SIMD Extensions"]
seeds = st.integers(0, 2**32 - 1)


@contextmanager
def checked():
    """Run every kernel's twin beside it, on copies of whatever it may write to."""
    call, seen = jit.Kernel.__call__, set()

    def both(self, *args):
        if self.twin is None:
            return call(self, *args)
        written = [isinstance(a, np.ndarray) and a.flags.writeable for a in args]
        copies = [a.copy() if w else a for a, w in zip(args, written, strict=True)]
        self.twin(*copies)
        call(self, *args)
        for ours, theirs in zip(args, copies, strict=True):
            assert ours is theirs or ours.tobytes() == theirs.tobytes(), self.__name__
        return seen.add(self.__name__)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit.Kernel, "__call__", both)
        yield seen


@pytest.mark.parametrize("dtype", SPANS)
@seed(16)
@settings(max_examples=25, deadline=None)
@given(
    name=st.sampled_from(["he", "clahe", "naclahe"]),
    shape=st.lists(st.integers(1, 40), min_size=1, max_size=3),
    colour=st.booleans(),
    masked=st.booleans(),
    options=st.fixed_dictionaries(
        {
            "value_range": st.sampled_from([None, "auto", "robust"]),
            "dtype": st.sampled_from([None, "uint8", "float32"]),
            "color": st.sampled_from([None, *MODES]),
        }
    ),
    bins=st.sampled_from([7, 256, 4096]),
    clip_limit=st.sampled_from([0.7, 3, np.inf]),
    entropy=seeds,
)
def test_twins_agree_with_their_kernels(
    dtype, name, shape, colour, masked, options, bins, clip_limit, entropy
):
    random = np.random.default_rng(entropy)
    lo, hi = SPANS[dtype]
    share = random.random((*shape, *(3,) * colour)) ** random.choice([0.05, 1, 9])
    image = (lo + (hi - lo) * share).astype(dtype)
    if image.dtype.kind == "f":
        image.flat[0] = np.nan
    if name != "he":
        options |= {"bins": bins, "clip_limit": clip_limit, "tiles": 3}
    mask = random.random(shape) < 0.93 if masked else None
    with checked():
        he.enhance(image, name, rgb=colour, mask=mask, **options)


@pytest.mark.parametrize("name", ["he", "naclahe"])
def test_twins_agree_on_strips_of_a_large_image(name):
    image = np.random.default_rng(0).normal(90, 20, (301, 1099)).astype(np.uint8)
    with checked() as seen:
        he.enhance(image, name)
    assert {"he": "_count_bytes", "naclahe": "_gate"}[name] in seen


@pytest.mark.parametrize("shape", [(1099,), (43, 1099), (19, 27, 45)])
def test_twins_agree_on_blocks_that_begin_inside_a_tile(shape):
    image = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    chunked = da.from_array(image, [length // 3 + 1 for length in shape])
    with checked() as seen:
        whole = he.enhance(image, "clahe", tiles=5)
        assert_same(he.enhance(chunked, "clahe", tiles=5).compute(), whole)
    assert "_blend_rows" in seen


FIRST_PICTURES = """
import sys
import numpy as np
import napari_histeq as he
from napari_histeq.core.pixels import jit

jit._QUIET_SECONDS = jit._LONGEST_WAIT_SECONDS = 60
random = np.random.default_rng(0)
with jit.without_waiting():
    for name in ("he", "clahe", "naclahe"):
        for dtype in ("u1", "u2", "f4"):
            for shape in ((40, 50), (40, 50, 3), (2, 20, 20)):
                image = random.uniform(0, 99, shape).astype(dtype)
                he.enhance(image, name, value_range="auto")
assert "numba" not in sys.modules
"""


def test_the_first_picture_does_without_numba_and_nothing_holds_up_the_exit():
    subprocess.run([sys.executable, "-c", FIRST_PICTURES], check=True, timeout=50)


COMMAND = """
import sys
from napari_histeq.cli import main

assert main() == 0
print("numba" in sys.modules)
"""


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "compiled"),
    [
        ("clahe", (300, 400), "uint16", False),
        ("naclahe", (300, 400), "float32", False),
        ("he", (300, 400, 3), "uint8", False),
        ("clahe", (3500, 3500), "uint16", True),  # kernels take over half way
    ],
)
def test_only_a_long_command_loads_numba_and_the_pixels_are_the_same(
    name, shape, dtype, compiled, tmp_path
):
    image = np.random.default_rng(0).normal(120, 20, shape).astype(dtype)
    tifffile.imwrite(tmp_path / "in.tif", image)
    command = [sys.executable, "-c", COMMAND, "enhance", "in.tif", "-o", "out", "-m", name]
    said = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert said.split()[-1] == str(compiled)
    assert_same(tifffile.imread(tmp_path / "out" / "in.tif"), he.enhance(image, name))


def test_a_kernel_takes_over_from_its_twin(monkeypatch):
    monkeypatch.setattr(jit, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(jit, "_background", jit._Background())
    stood_in, counts = [], np.zeros(4, np.int64)
    count = jit.Kernel(counting._count.function, lambda *args: stood_in.append(args))
    values = jit.frozen(np.array([1, 1, 3], np.uint16))
    with jit.without_waiting():
        count(values, counts)
        if thread := jit._background.thread:
            thread.join()
        compiled = list(count._compiled.signatures)
        count(values, counts)
    assert len(stood_in) == 1
    assert counts.tolist() == [0, 2, 0, 1]
    assert count._compiled.signatures == compiled


@seed(16)
@settings(max_examples=40, deadline=None)
@given(st.integers(1, 256), st.sampled_from([0, 63, 64, 1000, 140_001]), seeds)
def test_byte_shuffles_agree_with_the_portable_look_up(entries, size, entropy):
    random = np.random.default_rng(entropy)
    table = jit.frozen(random.integers(0, 256, entries, np.uint8))
    values = jit.frozen(random.integers(0, entries, size + 1, np.uint8))[1:]
    for shuffle in (True, False):
        out = np.empty(size, np.uint8)
        counting._look_up_bytes(values, table, out, shuffle)
        assert_same(out, table[values])
    assert_same(counting.histogram(values, 255), np.bincount(values, minlength=256))


@pytest.mark.parametrize("features", ["", "+avx2"])
def test_a_processor_with_fewer_vector_extensions_gives_the_same_pixels(features):
    if features and not {"X86_V3", "AVX2"} & set(SIMD["found"] + SIMD["baseline"]):
        pytest.skip("this processor lacks them")
    program = (
        "import sys, numpy as np, napari_histeq as he\n"
        "image = np.random.default_rng(0).integers(0, 200, (400, 401), np.uint8)\n"
        "for name in ('he', 'clahe'): sys.stdout.buffer.write(he.enhance(image, name))"
    )
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    image = np.random.default_rng(0).integers(0, 200, (400, 401), np.uint8)
    expected = b"".join(he.enhance(image, name).tobytes() for name in ("he", "clahe"))
    assert subprocess.check_output([sys.executable, "-c", program], env=plain) == expected


@seed(16)
@settings(max_examples=150, deadline=None)
@given(st.integers(1, 65535) | st.sampled_from([4095, 8191, 65535]), st.integers(2, 4096))
def test_bins_in_float32_are_exact(top, bins):
    values, bins = np.arange(top + 1, dtype=np.uint16), min(bins, top + 1)
    exact = np.arange(top + 1) * bins // (top + 1)
    assert_same(levels.to_bins(values, top, bins), exact.astype(np.uint16))


@pytest.mark.parametrize("name", ["hp1dhe", "hp2dhe"])
@pytest.mark.parametrize("gamut", ["limit", "clip"])
@pytest.mark.parametrize("span", [None, (20, 180)])
def test_the_hue_shift_in_integers_agrees_with_the_general_one(
    name, gamut, span, monkeypatch
):
    image = np.random.default_rng(0).integers(0, 256, (70, 61, 3), np.uint8)
    image[0, :4] = (0, 0, 0), (255, 255, 255), (255, 255, 254), (255, 0, 0)
    quick = he.enhance(image, name, gamut=gamut, value_range=span)
    monkeypatch.setattr(rgb._CubeTransfer, "write", Transfer.write)
    assert_same(quick, he.enhance(image, name, gamut=gamut, value_range=span))
