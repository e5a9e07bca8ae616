import re
import tomllib
from pathlib import Path

from humpctl.files import DATA_DIR

SAMPLE_PLAN = DATA_DIR / "trains" / "sorting-plan.csv"
FOLDER = Path(__file__).parent.parent / "data" / "paperwork"
REMARKS = {
    reading: lines.splitlines()
    for reading, lines in tomllib.loads((FOLDER.parent / "remarks.toml").read_text("utf-8")).items()
}


def wagons(train):
    return [wagon for cut in train.cuts for wagon in cut.wagons]


def restrictions(train):
    return {re.sub(r"[\s-]", "", each.number): each.restriction for each in wagons(train) if each.restriction != "none"}
