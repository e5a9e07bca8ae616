"""The design guide's three runners against its print, through element 35."""

from dataclasses import dataclass
from pathlib import Path

from humpctl.cli.roll import read_elements
from humpctl.files import read_table
from humpctl.physics.conditions import Conditions
from humpctl.physics.elements import Runner, roll_exact, roll_handbook
from validation.cases import cut_of

DATA = Path(__file__).parent.parent / "tests" / "data"
RUNNERS = {"fast-heavy": (100, 0.5), "slow-light": (22, 4.5), "slow-light-unbraked": (22, 4.5)}
_LAST_ELEMENT = 35  # after it the light runner is close to stopping


@dataclass(frozen=True)
class RunnerErrors:
    speed_mps: float
    time_s: float
    time_share: float


def runner_errors(name: str, scheme: str) -> RunnerErrors:
    path, (mass_t, resistance) = DATA / f"runner-{name}.csv", RUNNERS[name]
    runner = Runner(cut_of("-", (1, "gondola", mass_t)), resistance, Conditions(1.7, -10, 8, 70, 0))
    ends = {"exact": roll_exact, "handbook": roll_handbook}[scheme](read_elements(path), runner)
    rows = read_table(path, ("printed_speed_mps", "printed_time_s"))[:_LAST_ELEMENT]
    printed = [(float(row.text("printed_speed_mps")), float(row.text("printed_time_s"))) for row in rows]
    pairs = list(zip(ends, printed, strict=False))
    return RunnerErrors(
        speed_mps=max(abs(end.speed_mps - speed_mps) for end, (speed_mps, _) in pairs),
        time_s=max(abs(end.time_s - time_s) for end, (_, time_s) in pairs),
        time_share=max(abs(end.time_s / time_s - 1) for end, (_, time_s) in pairs),
    )
