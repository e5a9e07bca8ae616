"""Whether a yard can keep the limits at all. That is said once, and not for each cut."""

import numpy as np

from humpctl.modes.domain import complete, conflict
from humpctl.modes.limits import Limits
from humpctl.modes.trial import Trial
from humpctl.physics.conditions import Conditions
from humpctl.physics.course import build_course
from humpctl.physics.replicas import Randomness, draw_replicas
from humpctl.physics.series import Forces, Series
from humpctl.wording import some_of
from humpctl.yard.layout import Route, Yard
from humpctl.yard.units import speed_text
from humpctl.yard.wagons import Cut, Wagon

_WAGONS_T = {"an empty": 24.0, "a loaded": 85.0}
_FREE_SHARE = 0.5


def shortfall(yard: Yard, limits: Limits) -> str | None:
    """For single wagons of unknown resistance, on half-full tracks in calm and mild weather."""
    found: dict[str, set[str]] = {}
    for tree in yard.trees:
        for route in tree.routes.values():
            for name, gross_t in _WAGONS_T.items():
                trial = _trial(tree, route, gross_t, limits)
                if conflict(trial, complete(trial, ())):
                    found.setdefault(name, set()).add(route.track)
    if not found:
        return None
    tracks = [track for track in yard.routes if any(track in some for some in found.values())]
    return (
        f"On track {some_of(tracks)}, no speed is sure both to keep {' or '.join(found)} wagon within "
        f"{speed_text(limits.coupling_mps, yard.units)} and to keep it from stalling. "
        "The advice is the best compromise, and states each cut's risks."
    )


def _trial(yard: Yard, route: Route, gross_t: float, limits: Limits) -> Trial:
    cut = Cut(track=route.track, wagons=(Wagon(number="0", type="gondola", gross_t=gross_t),))
    course, calm = build_course(cut, route), Conditions(yard.nominal_speed_mps, 10.0, 0.0, 0.0, 0.0)
    replicas = draw_replicas(cut, yard.most_bends, limits.replicas, Randomness(), np.random.default_rng(0))
    free_m = route.lead_m + _FREE_SHARE * (route.track_length_m - route.lead_m)
    return Trial(course, Series(Forces.on(course, calm), replicas), limits, free_m)
