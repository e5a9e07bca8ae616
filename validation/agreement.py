"""The kernel against its NumPy twin and against the simulator, entering and leaving the park position."""

from dataclasses import dataclass, replace

import numpy as np

from humpctl.messages.base import timestamp
from humpctl.messages.outputs import Advice, Risks
from humpctl.physics.conditions import Conditions
from humpctl.physics.course import build_course
from humpctl.physics.kernel import RELEASED_MPS
from humpctl.physics.plain import roll_plain
from humpctl.physics.replicas import Randomness, Replicas, draw_replicas
from humpctl.physics.series import Forces, Mode, Series
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut
from humpsim.results import CutResult
from humpsim.scenario import Air, Job, Truth
from humpsim.simulator import Simulator
from humpsim.world import START_M
from validation.cases import cut_of

CUTS = {
    "one loaded": cut_of("1", (1, "gondola", 88)),
    "one empty": cut_of("13", (1, "covered", 24)),
    "long flat": cut_of("20", (1, "flat", 45), length_m=25.7),
    "two 2-axle": cut_of("7", (2, "covered", 30), axles=2),
    "6-axle": cut_of("9", (1, "gondola", 125), axles=6),
    "8-axle": cut_of("30", (2, "tank", 170), axles=8),
    "five mixed": cut_of("32", (2, "tank", 26), (3, "hopper", 85)),
    "twelve loaded": cut_of("4", (12, "gondola", 85)),
    "thirty mixed": cut_of("25", (10, "covered", 24), (20, "gondola", 80)),
}
AIRS = {"head": Air(-10, 6, 90), "cross": Air(10, 8, 175), "tail": Air(25, 9, 270)}
MODES = {"braked": (5.0, 5.4, 2.5), "released": (RELEASED_MPS,) * 3}
_SIMULATED_REPLICAS = 3


@dataclass(frozen=True)
class Gap:
    speed_mps: float
    time_s: float


def gaps(yard: Yard, cut: Cut, air: Air, mode: Mode) -> tuple[Gap, Gap]:
    """The worst over a whole series against NumPy, and over a few of its replicas against the simulator."""
    course = build_course(cut, yard.route(cut.track))
    conditions = Conditions(
        yard.nominal_speed_mps, air.temperature_c, air.wind_mps, air.wind_from_deg, air.wind_mps / 5
    )
    forces = Forces.on(course, conditions)
    replicas = draw_replicas(cut, yard.most_bends, 598, Randomness(), np.random.default_rng(5))
    series, plain = Series(forces, replicas).roll(mode), roll_plain(forces, replicas, mode)
    nodes = course.ground.passages[-1]
    speeds_mps, times_s = series.speed_mps[nodes], series.time_s[nodes]
    from_plain = Gap(np.abs(speeds_mps - plain.speed_mps[nodes]).max(), np.abs(times_s - plain.time_s[nodes]).max())

    crest_s, misses = -START_M / conditions.humping_speed_mps, []
    for replica in range(_SIMULATED_REPLICAS):
        park = roll_alone(yard, cut, air, mode, _truth(replicas, replica, conditions)).passages[len(mode) - 1]
        assert park.exit_mps is not None
        assert park.exit_s is not None
        misses.append(
            (
                np.abs(speeds_mps[:, replica] - (park.entry_mps, park.exit_mps)).max(),
                np.abs(times_s[:, replica] + crest_s - (park.entry_s, park.exit_s)).max(),
            )
        )
    return from_plain, Gap(*np.max(misses, axis=0))


def roll_alone(yard: Yard, cut: Cut, air: Air, mode: Mode, truth: Truth) -> CutResult:
    """One cut in the simulator, onto an empty track, under fixed advice."""
    route = yard.route(cut.track)
    job = Job("alone", (cut,), air, {cut.track: route.track_length_m}, yard.nominal_speed_mps, (0,))
    simulator = Simulator(yard, job, 0.0, truths=[truth])
    for position, speed_mps in zip(route.positions, mode, strict=True):
        simulator.receive(fixed_advice(job.train_id, 1, position.id, speed_mps))
    while not simulator.at_rest:
        simulator.advance()
    simulator.clear()
    return simulator.results[0]


def fixed_advice(train_id: str, cut: int, position: str, speed_mps: float) -> Advice:
    return Advice(
        ts=timestamp(0),
        train_id=train_id,
        cut=cut,
        position=position,
        track="",
        stage="planned",
        exit_speed_mps=speed_mps,
        min_mps=speed_mps,
        max_mps=speed_mps,
        braking="none" if speed_mps == RELEASED_MPS else "partial",
        quality="normal",
        reason="fixed",
        valid_until=timestamp(4e9),
        risks=Risks(**dict.fromkeys(Risks.model_fields, 0.0)),
    )


def _truth(replicas: Replicas, replica: int, conditions: Conditions) -> Truth:
    one = replace(replicas, draws=replicas.draws[:, replica])
    return Truth(
        resistance_n_per_kn=float(replicas.resistance_n_per_kn[replica]),
        wind_mps=conditions.wind_mps + conditions.wind_sigma_mps * float(replicas.wind_sigmas[replica]),
        bend_factors=tuple(one.bend_factors.tolist()),
        exit_errors_sigmas=tuple(one.exit_error_sigmas.tolist()),
    )
