import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,  # a kernel's first call compiles it
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of outside files that docs/validation.md describes."""
    if not (folder := os.environ.get("HISTEQ_DATA")):
        pytest.skip("HISTEQ_DATA is not set")
    if not Path(folder, "real").is_dir():
        pytest.fail(f"HISTEQ_DATA is {folder}, which holds no folder 'real'")
    return Path(folder)
