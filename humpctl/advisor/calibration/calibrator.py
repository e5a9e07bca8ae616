"""Hands what each cut's run has shown to the site's figures, at the moments when it is best known."""

from datetime import datetime

from humpctl.advisor.calibration.site_update import SiteUpdate
from humpctl.advisor.model import Model
from humpctl.advisor.state.run import Run
from humpctl.advisor.state.site import Site, Spread
from humpctl.advisor.state.track import ExitEvidence
from humpctl.messages.outputs import Calibration
from humpctl.physics.kernel import FULL_POWER_MPS, RELEASED_MPS


class Calibrator:
    def __init__(self, site: Site, model: Model) -> None:
        self._site = site
        self._update = SiteUpdate(site, model)
        self._due = False

    def at_park_entry(self, run: Run) -> None:
        """The free rolling is over, so the resistance and the earlier exits are as well known as they will be."""
        if not run.troubled:
            replicas = run.estimate.series.replicas
            self._update.take_resistance("resistance", run.priors.resistance, Spread.of(replicas.resistance_n_per_kn))
            self._update.take_resistance("bends", run.priors.bends, Spread.of(replicas.bend_factors.mean(axis=0)))
            for index in range(len(run.mode) - 1):
                self._take_position(run, index, exit_known=True)

    def at_last_edge(self, run: Run) -> None:
        """Without radar, the time in the park position cannot tell a slow exit from early braking.

        A bias learned from it could therefore be unsafe, and is left to where the cut comes to rest. Power is safe to
        learn, since it is never taken to be above the rated one.
        """
        if run.done and not run.troubled:
            self._take_position(run, len(run.mode) - 1, exit_known=run.park_exit_measured)
        self._due |= run.done and run.cut in run.cut.train.cuts[-1:]

    def at_rest(self, evidence: ExitEvidence) -> None:
        self._update.take_error(evidence.position, evidence.before, evidence.after)

    def reset(self, position: str | None) -> None:
        self._update.reset(position)
        self._due = True

    def due(self, ts: datetime) -> list[Calibration]:
        """The message that follows a train's last cut, and a reset."""
        due, self._due = self._due, False
        return [self._site.message(ts)] if due else []

    def _take_position(self, run: Run, index: int, exit_known: bool) -> None:
        position, set_mps, replicas = run.route.positions[index], run.mode[index], run.estimate.series.replicas
        if set_mps < RELEASED_MPS:
            self._update.take_power(position, run.priors.powers[index], Spread.of(replicas.power_factors[index]))
        if exit_known and FULL_POWER_MPS < set_mps < RELEASED_MPS:
            self._update.take_error(position, run.priors.errors[index], Spread.of(replicas.exit_error_sigmas[index]))
