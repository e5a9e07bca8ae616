"""Do boundary modes keep their promises on fresh replicas, and do tables match a direct series?"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from humpctl.modes.domain import build_domain
from humpctl.modes.options import CutModes
from humpctl.modes.tables import measure, unpack
from humpctl.modes.trial import Trial
from humpctl.physics.arrays import Floats
from humpctl.physics.replicas import Randomness, draw_replicas
from humpctl.physics.series import Mode, Series
from humpctl.studies.domain_corners import corners
from humpctl.yard.layout import Yard
from validation.cases import varied_trials

FRESH_REPLICAS = 20_000


@dataclass(frozen=True)
class Promises:
    """By event, counting only the boundary modes at which that event's limit binds."""

    made: Counter[str]
    kept: Counter[str]

    def share(self, *events: str) -> float:
        return sum(self.kept[event] for event in events) / sum(self.made[event] for event in events)


def promises(yard: Yard, cuts: int, seed: int) -> Promises:
    found = Promises(Counter(), Counter())
    rng = np.random.default_rng([seed, 99])
    for trial, free_length_m in varied_trials(yard, cuts, seed):
        domain, limits = build_domain(trial), trial.limits
        if not domain.exists:
            continue
        replicas = draw_replicas(trial.course.cut, yard.most_bends, FRESH_REPLICAS, Randomness(), rng)
        fresh = Trial(trial.course, Series(trial.series.forces, replicas), limits, free_length_m)
        at_allowance = (limits.allowed - 1.5) / limits.replicas
        modes = {name: corner.set_mps for name, corner in corners(trial, domain).items()}
        for mode in set(modes.values()):
            own, real = trial.outcome(mode), fresh.outcome(mode)
            checks = {
                "entry": (own.entry_overspeed > at_allowance, real.entry_overspeed, limits.tolerated_probability),
                "coupling": (
                    own.coupling_overspeed > at_allowance,
                    real.coupling_overspeed,
                    limits.tolerated_probability,
                ),
                "severe": (trial.severe_excess(mode) > -0.1, real.coupling_severe, limits.rare_probability),
                "stall": (mode == modes["slow"], real.stall, limits.rare_probability),
            }
            for event, (binds, share, promised) in checks.items():
                found.made[event] += binds
                found.kept[event] += binds and share <= promised
    return found


def interpolation_errors(yard: Yard, cuts: int, modes_each: int, seed: int) -> dict[str, Floats]:
    """For random modes over the tabulated domain: the worst error over all section ends, one item a mode."""
    names = ("speed_mps", "speed_sigma_mps", "time_s", "time_sigma_s")
    errors: dict[str, list[float]] = {name: [] for name in names}
    rng = np.random.default_rng([seed, 98])
    for trial, _ in varied_trials(yard, cuts, seed):
        modes, route = CutModes(trial), trial.course.route
        for _ in range(modes_each if modes.domain.exists else 0):
            point: Mode = (rng.uniform(*modes.domain.band_mps(())),) if len(route.positions) == 3 else ()
            low_mps, _, high_mps = modes.domain.band.at(np.array([sum(point)]))
            point = (*point, rng.uniform(low_mps[0], high_mps[0]))
            read = modes.table.read(np.array([point]))
            direct = unpack(
                measure(trial, (*point, *modes.table.later_mps))[None], len(route.sections), len(route.positions)
            )
            for name in names:
                errors[name].append(np.abs(getattr(read, name) - getattr(direct, name)).max())
    return {name: np.array(values) for name, values in errors.items()}
