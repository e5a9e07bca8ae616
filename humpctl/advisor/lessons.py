"""Hands what each cut's run has shown to the learning, at the moments when it is best known."""

from humpctl.advisor.cuts import RollingCut
from humpctl.advisor.learning import Learning, Spread
from humpctl.physics.kernel import FULL_POWER_MPS, RELEASED_MPS


def at_park_entry(learning: Learning, cut: RollingCut) -> None:
    """The free rolling is over, so the resistance and the earlier exits are as well known as they will be."""
    if not cut.troubled:
        replicas = cut.estimate.series.replicas
        learning.take_resistance("resistance", cut.priors.resistance, Spread.of(replicas.resistance_n_per_kn))
        learning.take_resistance("bends", cut.priors.bends, Spread.of(replicas.bend_factors.mean(axis=0)))
        for index in range(len(cut.listed.mode) - 1):
            _take_position(learning, cut, index, exit_known=True)


def at_last_edge(learning: Learning, cut: RollingCut) -> None:
    """Without radar, the time in the park position cannot tell a slow exit from early braking.

    A bias learned from it could therefore be unsafe, and is left to where the cut comes to rest. Power is safe to
    learn, since it is never taken to be above the rated one.
    """
    if not cut.troubled:
        _take_position(learning, cut, len(cut.listed.mode) - 1, exit_known=cut.park_exit_measured)


def _take_position(learning: Learning, cut: RollingCut, index: int, exit_known: bool) -> None:
    position, set_mps, replicas = (
        cut.listed.route.positions[index],
        cut.listed.mode[index],
        cut.estimate.series.replicas,
    )
    if set_mps < RELEASED_MPS:
        learning.take_power(position, cut.priors.powers[index], Spread.of(replicas.power_factors[index]))
    if exit_known and FULL_POWER_MPS < set_mps < RELEASED_MPS:
        learning.take_error(position, cut.priors.errors[index], Spread.of(replicas.exit_error_sigmas[index]))
