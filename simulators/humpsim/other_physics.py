"""The Chinese design formulas for rolling, as the open SwitchYard project has them. Resistances are in N/kN."""

import numpy as np

ON_THE_HUMP_N_PER_KN = 0.39
N_PER_KN_PER_MPS = 0.1
MM_PER_DEGREE, MM_PER_SWITCH = 8.0, 24.0  # of height, at any speed
_LEAST_N_PER_KN = 0.1  # assumed


def drawn_resistance_n_per_kn(gross_t: float, temperature_c: float, rng: np.random.Generator) -> float:
    """Of one wagon at rest on a track. It covers frost and snow too."""
    q, t = gross_t, temperature_c
    mean = 2.439 + (0.00008 * q - 0.01743) * t - 0.015 * q + 0.00017 * t**2
    sigma = 0.602 - (0.0012 + 0.00002 * q) * t - 0.003 * q + 0.00002 * t**2
    return max(float(rng.normal(mean, max(sigma, 0.0))), _LEAST_N_PER_KN)
