"""Absurd requests are refused before any work, under a cap on memory."""

import os
import subprocess
import sys

import pytest

#: Each call, and the limit that its refusal must state.
CALLS = {
    'plane, "clahe", tiles=1_000_000': "1 to 256",
    'plane, "clahe", bins=10**9': "2 to 4096",
    'plane, "clahe", tiles=256, bins=4096': "16,777,216",
    'stack, "clahe", tiles=256': "16,777,216",
    'plane, "gle", window=10**9 + 1': "1 to 1001",
    'plane, "cvc", window=100_001': "3 to 31",
    'plane, "msrcr", sigmas=1e12': "1 to 10000",
    'plane, "msrcr", sigmas=[15] * 10**6': "up to 8",
    'plane, "cebr", block=10**9': "1 to 1024",
    'plane, "cebr", min_region=1e-9': "0.01 to 1",
    'plane, "rmshe", r=1000': "0 to 8",
    'plane, "mwcvmhe", k=10**6': "1 to 32",
    'stack, "exact"': "67,108,864",
    'stack, "cebr"': "67,108,864",
    'stack, "gle"': "67,108,864",
    'stack, "msrcr"': "67,108,864",
    'many_axes, "exact", diagonal=True, rgb=False': "below 1/",
}
SCRIPT = """
import resource, sys
import numpy as np
import napari_histeq as he

plane = np.broadcast_to(np.arange(4096, dtype=np.uint16), (4096, 4096))
stack = np.broadcast_to(plane, (4096, 4096, 4096))
many_axes = np.broadcast_to(np.arange(2), (2,) * 22)
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
for arguments in sys.argv[1:]:
    try:
        eval(f"he.enhance({arguments})")
        print("not refused")
    except Exception as error:
        print(repr(error))
"""


@pytest.fixture(scope="module")
def answers():
    pytest.importorskip("resource")
    if sys.platform == "darwin":
        pytest.skip("macOS does not let a process cap its address space")
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *CALLS],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        timeout=120,  # against a hang; it takes a second
        check=True,
    )
    return dict(zip(CALLS, done.stdout.splitlines(), strict=True))


@pytest.mark.parametrize("call", CALLS)
def test_an_absurd_request_is_refused_against_a_stated_limit(answers, call):
    assert answers[call].startswith("HistEqError")
    assert CALLS[call] in answers[call]
