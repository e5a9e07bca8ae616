from functools import partial

import pytest

from tests import helpers


@pytest.fixture(autouse=True)
def cache_home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def cli(capsys, monkeypatch):
    return partial(helpers.cli, capsys, monkeypatch)


@pytest.fixture
def refused(cli):
    """Runs a command that must stop at bad input, and gives its message."""

    def run(*arguments):
        done = cli(*arguments)
        assert (done.returncode, done.stdout) == (2, "")
        return done.stderr

    return run
