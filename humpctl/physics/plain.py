"""The rolling model in plain float64 NumPy: the kernel's test oracle and its benchmark baseline.

It takes the kernel's steps, but with fourth-order Runge–Kutta and the air formula as published.
"""

from dataclasses import dataclass

import numpy as np

from humpctl.physics import kernel
from humpctl.physics.arrays import Floats
from humpctl.physics.replicas import Replicas
from humpctl.physics.series import Forces, Mode


@dataclass(frozen=True)
class PlainSeries:
    """Rows are nodes and columns are replicas, as in `Series`."""

    speed_mps: Floats
    time_s: Floats


def roll_plain(forces: Forces, replicas: Replicas, mode: Mode) -> PlainSeries:
    model = _Model(forces, replicas, mode)
    speed_mps = [np.full(replicas.count, forces.conditions.humping_speed_mps)]
    time_s = [np.zeros(replicas.count)]
    for step, length_m in enumerate(np.diff(forces.ground.place_m)):
        start_mps = speed_mps[-1]
        end_v2 = model.step_v2(step, start_mps**2)
        stop_share = start_mps**2 / np.maximum(start_mps**2 - end_v2, 1e-12)
        run_m = np.where(end_v2 > 0, length_m, length_m * stop_share)
        end_mps = np.where(start_mps > 0, np.sqrt(np.maximum(end_v2, 0)), 0)
        speed_mps.append(end_mps)
        time_s.append(time_s[-1] + np.where(start_mps > 0, 2 * run_m / (start_mps + end_mps + 1e-12), 0))
    return PlainSeries(np.array(speed_mps), np.array(time_s))


class _Model:
    def __init__(self, forces: Forces, replicas: Replicas, mode: Mode) -> None:
        self._forces = forces
        self._ground = forces.ground
        self._mode = mode
        self._replicas = replicas
        self._resistance = replicas.resistance_n_per_kn.astype(float)
        conditions = forces.conditions
        self._wind_mps = conditions.wind_mps + conditions.wind_sigma_mps * replicas.wind_sigmas.astype(float)
        self._bend_factors = replicas.bend_factors[: len(self._ground.bend_loss)].astype(float)
        self._foreseen_mm: dict[int, Floats] = {}
        self._to_v2 = 2 * self._ground.gravity_mps2 / 1000

    def step_v2(self, step: int, v2: Floats) -> Floats:
        ground = self._ground
        length_m = self._between(kernel.PLACE_M, step, step + 1)
        pushed = step < ground.pushed_until
        floor_v2 = self._forces.conditions.humping_speed_mps**2 if pushed else 0.0
        bend_loss = (ground.bend_loss[:, step + 1] - ground.bend_loss[:, step]) @ self._bend_factors
        steady = self._between(kernel.DROP_MM, step, step + 1) - self._steady_n_per_kn(step) * length_m
        steady -= self._braking_mm(step, v2)

        def change(at_v2: Floats) -> Floats:
            at_v2 = np.maximum(at_v2, floor_v2)
            return np.asarray(self._to_v2 * (steady - self._air(step, at_v2) * length_m - bend_loss * at_v2))

        k1 = change(v2)
        k2 = change(v2 + k1 / 2)
        k3 = change(v2 + k2 / 2)
        k4 = change(v2 + k3)
        end_v2 = v2 + (k1 + 2 * k2 + 2 * k3 + k4) / 6
        return np.maximum(end_v2, floor_v2) if pushed else end_v2

    def _steady_n_per_kn(self, step: int) -> Floats:
        if not self._replicas.sections:
            return self._resistance
        runs_m, departures = self._ground.stretch_run_m, self._replicas.departures
        on_track, *shares = (runs_m[:, step + 1] - runs_m[:, step]) / self._between(kernel.PLACE_M, step, step + 1)
        losses = np.array(shares) @ departures[kernel.FIRST_LOSS_ROW :][: len(shares)]
        return np.asarray(self._resistance * (1 + on_track * departures[kernel.ON_TRACK_ROW]) + losses)

    def _air(self, step: int, v2: Floats) -> Floats:
        conditions = self._forces.conditions
        off_heading_rad = np.radians(conditions.wind_from_deg) - self._ground.heading_rad[step]
        along_mps = np.sqrt(v2) + self._wind_mps * np.cos(off_heading_rad)
        across_mps = self._wind_mps * np.sin(off_heading_rad)
        per_mps = self._replicas.departures[kernel.PER_MPS_ROW] if self._replicas.sections else 0.0
        return self._ground.air.n_per_kn(along_mps, across_mps, conditions.temperature_c) + per_mps * np.sqrt(v2)

    def _braking_mm(self, step: int, v2: Floats) -> Floats:
        """The energy height that the retarders take in this step."""
        now_mm, promised_mm = np.zeros_like(v2), np.zeros_like(v2)
        for position, (entry, out) in enumerate(self._ground.passages):
            share = self._ground.braked_share[position]
            share_left = share[out] - share[step]
            if step < entry or share_left < 1e-9 or self._mode[position] >= kernel.RELEASED_MPS:
                continue
            height_m, sigma_mps = self._forces.brakes[position]
            target_mps = self._mode[position] + sigma_mps * self._replicas.exit_error_sigmas[position]
            target_v2 = np.maximum(target_mps, 0) ** 2
            spare_mm = (
                (v2 - target_v2) / self._to_v2
                + self._between(kernel.DROP_MM, step, out)
                - self._between(kernel.PLACE_M, step, out) * (self._steady_n_per_kn(step) + self._air(step, v2))
                - self._between(kernel.BEND_LOSS, step, out) * (v2 + target_v2) / 2
                - promised_mm
            )
            midway_mm = spare_mm
            if step not in self._ground.passages[:, 0]:
                onward = self._between(kernel.PLACE_M, step, step + 1) / self._between(kernel.PLACE_M, step - 1, step)
                midway_mm = spare_mm + min(onward / 2, 1) * (spare_mm - self._foreseen_mm[position])
            power_mm = 1000 * height_m * share_left * self._replicas.power_factors[position]
            least_mm = power_mm if self._mode[position] <= kernel.FULL_POWER_MPS else 0
            taken_mm = np.clip(midway_mm, least_mm, power_mm)
            step_mm = taken_mm * (share[step + 1] - share[step]) / share_left
            self._foreseen_mm[position] = spare_mm - step_mm
            promised_mm += taken_mm
            now_mm += step_mm
        return now_mm

    def _between(self, row: int, from_node: int, to_node: int) -> float:
        return float(self._forces.steps[row, to_node] - self._forces.steps[row, from_node])
