import pytest

from humpctl.trains.codes import Codes
from humpctl.trains.reading import parse_train, read_train
from humpctl.trains.sorting_plan import SortingPlan, read_sorting_plan
from tests.trains.paper import FOLDER, SAMPLE_PLAN


@pytest.fixture(scope="session")
def read_saved(tmp_path_factory, yard):
    """The name has no suffix, since the kind is told by content."""
    path = tmp_path_factory.mktemp("lists") / "train-7"

    def read(content, encoding="utf-8", codes=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_train(path, yard, SAMPLE_PLAN, codes)

    return read


@pytest.fixture(scope="session")
def read_routed(yard):
    """With the plans of the paperwork's stations and names."""
    codes, names = (read_sorting_plan(FOLDER / name, yard) for name in ("plan.csv", "plan-by-name.csv"))
    plan = SortingPlan(codes.ranges, names.names)
    return lambda text, **codes: parse_train(text.encode(), "list", yard, plan, Codes(**codes))
