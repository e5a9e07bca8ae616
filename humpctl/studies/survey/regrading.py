"""The windows that regrading a track to its drawing would save, by the advisor's own aim."""

import numpy as np

from humpctl.advisor.model import Model
from humpctl.advisor.state.basis import Basis, prior_trial
from humpctl.advisor.state.site import Adjustment
from humpctl.modes.domain import complete
from humpctl.modes.trial import Trial
from humpctl.physics.arrays import Floats
from humpctl.physics.conditions import Conditions
from humpctl.physics.kernel import FIRST_LOSS_ROW
from humpctl.survey.belief import Belief
from humpctl.yard.layout import Yard
from humpctl.yard.wagons import Cut, Wagon

_GROSS_T = (23.5, 85.0, 85.0)  # about the mix of standard traffic
_FREE_SHARES = (0.3, 0.55, 0.8)
_MEASURED_SHARE = 0.6  # of a wagon's spread in resistance is left once its edges have been seen


def window_saved_m(yard: Yard, belief: Belief, losses_n_per_kn: Floats) -> float:
    """The mean over empty and loaded wagons and over free lengths, in calm, mild weather.

    `losses_n_per_kn` are by stretch. The result is negative where the track does better than its drawing would.
    """
    if not losses_n_per_kn.any():
        return 0.0
    route, model, saved_m = belief.route, Model(), []
    conditions = Conditions(yard.nominal_speed_mps, 10.0, 0.0, 0.0, 0.0)
    for number, gross_t in enumerate(_GROSS_T):
        cut = Cut(track=route.track, wagons=(Wagon(number="1", type="gondola", gross_t=gross_t),))
        basis, windows_m = Basis(route, conditions, route.track_length_m, Adjustment(belief=belief)), []
        for regraded in (0, 1):
            prior = prior_trial(cut, basis, yard, model, model.rng("regrading", number))
            replicas = prior.series.replicas
            resistances = replicas.resistance_n_per_kn
            resistances -= (1 - _MEASURED_SHARE) * (resistances - resistances.mean())
            replicas.departures[FIRST_LOSS_ROW:][: len(losses_n_per_kn)] -= regraded * losses_n_per_kn[:, None]
            trials = (Trial(prior.course, prior.series, prior.limits, s * route.track_length_m) for s in _FREE_SHARES)
            windows_m.append([trial.outcome(complete(trial, ())).window_m for trial in trials])
        saved_m += [built_m - drawn_m for built_m, drawn_m in zip(*windows_m, strict=True)]
    return float(np.mean(saved_m))
