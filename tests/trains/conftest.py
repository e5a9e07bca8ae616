import pytest

from humpctl.trains.reading import read_train
from humpctl.trains.sorting_plan import SAMPLE_PLAN


@pytest.fixture(scope="session")
def read_saved(tmp_path_factory, yard):
    """The name has no suffix, since the kind is told by content."""
    path = tmp_path_factory.mktemp("lists") / "train-7"

    def read(content, encoding="utf-8", codes=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_train(path, yard, SAMPLE_PLAN, codes)

    return read
