"""A domain's named modes and vertices. They are for people to read: advice needs none, so tables do not find them."""

from dataclasses import dataclass

import numpy as np

from humpctl.modes.domain import Domain, complete, slice_after
from humpctl.modes.trial import Trial
from humpctl.physics.kernel import RELEASED_MPS
from humpctl.physics.series import Mode

_SAME_VERTEX_MPS = 0.02


@dataclass(frozen=True)
class Corner:
    set_mps: Mode
    real_mps: Mode
    """The mean exit speeds. They differ from the set speeds where a position is near the end of its reach."""


def corners(trial: Trial, domain: Domain) -> dict[str, Corner]:
    """The `fast`, `slow` and `slowest_aimed` modes. The last is the fast one where no mode reaches the wagons ahead."""
    aimed = _slowest_aimed(trial, domain)
    modes = {
        "fast": domain.fast,
        "slow": complete(trial, _slow(domain), domain.fast),
        "slowest_aimed": domain.fast if aimed is None else complete(trial, aimed, domain.fast),
    }
    return {name: Corner(mode, real_speeds_mps(trial, mode)) for name, mode in modes.items()}


def vertices(trial: Trial, domain: Domain) -> list[Mode]:
    """Clockwise from the slow mode, as real speeds."""
    (low_mps, high_mps), (top_mps, bottom_mps) = domain.band_mps(()), domain.breaks_mps
    outline = [_slow(domain)]
    if domain.slices:
        outline += [(v, domain.slice_near((v,)).fastest.speed_mps) for v in (low_mps, top_mps, high_mps)]
        outline += [(v, domain.slice_near((v,)).slowest.speed_mps) for v in (high_mps, bottom_mps)]
    else:
        outline.append((high_mps,))
    kept: list[Mode] = []
    for point in (real_speeds_mps(trial, start) for start in outline):
        if all(np.abs(np.subtract(point, other)).max() > _SAME_VERTEX_MPS for other in kept):
            kept.append(point)
    return kept


def real_speeds_mps(trial: Trial, start: Mode) -> Mode:
    """The mean exit speeds that these set speeds give, with any later positions released."""
    mode = (*start, *[RELEASED_MPS] * (len(trial.positions) - len(start)))
    return tuple(float(trial.exit_speeds_mps(mode, position).mean()) for position in range(len(start)))


def _slow(domain: Domain) -> Mode:
    return tuple(piece.slowest.speed_mps for piece in (domain.first, *domain.slices[:1]))


def _slowest_aimed(trial: Trial, domain: Domain) -> Mode | None:
    if (first_mps := domain.first.aimed_from_mps) is None:
        return None
    if not domain.slices:
        return (first_mps,)
    second = slice_after(trial, (first_mps,), domain.slice_near((first_mps,)))
    return first_mps, second.aimed_from_mps or second.fastest.speed_mps
