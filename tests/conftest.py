import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from humpctl.yard.loading import load_yard


@pytest.fixture(scope="session")
def yard():
    return load_yard("reference")


@pytest.fixture(scope="session")
def small_yard():
    return load_yard("small")


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("HUMPCTL_")]:
        monkeypatch.delenv(name)
