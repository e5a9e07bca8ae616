"""One replica rolled by SciPy's `solve_ivp`: the usual way to do it, and the benchmark's second baseline."""

import numpy as np
from scipy.integrate import solve_ivp

from humpctl.physics import kernel
from humpctl.physics.arrays import Floats
from humpctl.physics.replicas import Replicas
from humpctl.physics.series import Forces, Mode

_SLOWEST_V2 = 1e-4


def roll_adaptive(forces: Forces, replicas: Replicas, replica: int, mode: Mode) -> Floats:
    """Speed and time at each node, to the solver's default tolerance. A cut that stops is taken to creep on."""
    ground, conditions, places_m = forces.ground, forces.conditions, forces.ground.place_m
    lengths_m, to_v2 = np.diff(places_m), 2 * ground.gravity_mps2 / 1000
    drop_mm, bend_loss = forces.steps[kernel.DROP_MM], forces.steps[kernel.BEND_LOSS]
    grades, shares = np.diff(drop_mm) / lengths_m, np.diff(ground.braked_share) / lengths_m
    bends = replicas.bend_factors[: len(ground.bend_loss), replica] @ np.diff(ground.bend_loss) / lengths_m
    wind_mps = conditions.wind_mps + conditions.wind_sigma_mps * float(replicas.wind_sigmas[replica])
    targets_v2 = np.maximum(mode + forces.brakes[:, 1] * replicas.exit_error_sigmas[: len(mode), replica], 0) ** 2

    def slopes(place_m: float, state: Floats) -> list[float]:
        step, v2 = min(int(places_m.searchsorted(place_m, "right")), len(lengths_m)) - 1, max(state[0], _SLOWEST_V2)
        along_mps = np.sqrt(v2) + wind_mps * forces.steps[kernel.WIND_COS, step]
        air = ground.air.n_per_kn(along_mps, wind_mps * forces.steps[kernel.WIND_SIN, step], conditions.temperature_c)
        drag = float(replicas.resistance_n_per_kn[replica] + air)
        net = grades[step] - drag - bends[step] * v2
        for position, (entry, out) in enumerate(ground.passages):
            if entry <= step < out:
                into_m = place_m - places_m[step]
                left = (
                    ground.braked_share[position, out]
                    - ground.braked_share[position, step]
                    - shares[position, step] * into_m
                )
                spare_mm = (v2 - targets_v2[position]) / to_v2 + drop_mm[out] - drop_mm[step] - grades[step] * into_m
                spare_mm -= drag * (places_m[out] - place_m) + (bend_loss[out] - bend_loss[step]) * v2
                net -= shares[position, step] * min(
                    max(spare_mm / max(left, 1e-6), 0), 1000 * forces.brakes[position, 0]
                )
        pushed = step < ground.pushed_until and v2 <= conditions.humping_speed_mps**2
        return [to_v2 * (max(net, 0) if pushed else net), v2**-0.5]

    solved = solve_ivp(slopes, places_m[[0, -1]], [conditions.humping_speed_mps**2, 0.0], t_eval=places_m)
    return np.array([np.sqrt(np.maximum(solved.y[0], 0)), solved.y[1]])
