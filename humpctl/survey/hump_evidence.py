"""What a cut's edges show of the hump.

Only free rolling is used. Between two positions the cut starts at a time and a speed of its own, so nothing depends on
how it was braked, or on whether the advice was followed. A Gauss–Newton fit finds those, with the cut's own resistance,
wind, bends and length. They are then eliminated, which leaves equations in the yard's unknowns alone.

A wheel sensor adds the time from the cut's first axle to its last, which gives a speed wherever the sensor really lies.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from humpctl.physics.arrays import Floats
from humpctl.physics.conditions import Conditions
from humpctl.physics.course import Course, Edge
from humpctl.physics.kernel import (
    FIRST_BEND_ROW,
    FIRST_LOSS_ROW,
    LENGTH_ROW,
    ON_TRACK_ROW,
    PER_MPS_ROW,
    RELEASED_MPS,
    RESISTANCE_ROW,
    WIND_ROW,
)
from humpctl.physics.replicas import Replicas, edge_rows
from humpctl.physics.series import Forces, Series
from humpctl.physics.stretches import TRACK_STRETCHES
from humpctl.survey.belief import Belief, averaged_share
from humpctl.survey.information import Evidence
from humpctl.survey.tuning import LEAD_SIGMA_SHARE
from humpctl.survey.unknowns import published_n_per_kn

_FEWEST_EDGES = 3  # the first two only give the start's time and speed
_ITERATIONS = 3
_STEP = 0.02  # of each figure, for its derivative by a central difference
# Of a start's time in s and speed in m/s. Whatever these say is summed over thousands of cuts, and pulls the losses
# that only the starting speed could tell of towards a rough guess. So they are far wider than any real error.
_FREE_SIGMAS = (300.0, 100.0)
_DAY_N_PER_KN = 0.1  # the weather's part is followed apart, and is noise here
_MISFIT_SIGMAS = 3.0  # of its χ², beyond which a cut counts for less and less
_SLOWEST_MPS = 0.3
_UNEVEN_N_PER_KN = 0.1  # a stretch of a track has one mean loss, of which a part of it has more or less


@dataclass(frozen=True)
class Transit:
    """Of a whole cut over a wheel sensor."""

    first_node: int
    last_node: int
    taken_s: float
    sigma_s: float


@dataclass(frozen=True, eq=False)
class HumpRun:
    course: Course
    conditions: Conditions
    edges_s: dict[Edge, float]
    """As they were stamped."""
    timestamp_sigma_s: float
    bend_sigma_share: float
    """From cut to cut."""
    transits: tuple[Transit, ...] = ()


@dataclass(frozen=True, eq=False)
class Shown:
    evidence: Evidence
    scatter: tuple[float, float]
    """The score and the information for the square of the wagons' σ on the track. Edges beyond the park give them."""


def hump_evidence(run: HumpRun, belief: Belief) -> Shown | None:
    """None if the cut was not seen rolling free for long enough, or cannot have rolled as it was seen to."""
    if not (spans := _free_spans(run)):
        return None
    fit = _Fit(run, belief, spans)
    figures, spread = fit.prior, fit.effects @ belief.root
    for _ in range(_ITERATIONS):
        if (found := fit.at(figures)) is None:
            return None
        misses_s, slopes = found
        misses_s += slopes @ (figures - fit.prior)
        own, lasting = slopes * fit.own_sigmas, slopes @ spread
        noise = own @ own.T + np.diag(fit.noises_s**2)
        weighted = np.linalg.solve(noise + lasting @ lasting.T, misses_s)
        figures = fit.prior + fit.own_sigmas * (own.T @ weighted) + spread @ (lasting.T @ weighted)
    freedom = len(misses_s) - 2 * len(spans)
    weight = min((freedom + _MISFIT_SIGMAS * math.sqrt(2 * freedom)) / max(float(misses_s @ weighted), 1e-9), 1.0)
    design = slopes @ fit.effects
    projected = weight * np.linalg.solve(noise, design).T
    evidence = Evidence(belief.route.track, projected @ design, projected @ (misses_s + design @ belief.means))
    on_track = slopes[:, fit.on_track_row] * averaged_share(run.course.cut)
    precision = float(on_track @ np.linalg.solve(noise + lasting @ lasting.T, on_track))
    square = min(float(on_track @ weighted) ** 2, _MISFIT_SIGMAS**2 * precision)
    return Shown(evidence, ((square - precision) / 2, precision**2 / 2))


def _free_spans(run: HumpRun) -> list[list[Edge]]:
    ground, edges = run.course.ground, sorted(run.edges_s, key=lambda edge: edge.node)
    starts, ends = [ground.pushed_until, *ground.passages[:, 1]], [*ground.passages[:, 0], len(ground.place_m)]
    spans = [[edge for edge in edges if start <= edge.node <= end] for start, end in zip(starts, ends, strict=True)]
    return [
        span
        for span in spans
        if len(span) >= _FEWEST_EDGES and span[0].node < span[-1].node and run.edges_s[span[0]] < run.edges_s[span[-1]]
    ]


def _noise_s(run: HumpRun, before: Edge, edge: Edge) -> float:
    beyond_park = edge.node > run.course.ground.passages[-1, 1]
    taken_s = run.edges_s[edge] - run.edges_s[before]
    return math.hypot(run.timestamp_sigma_s, beyond_park * LEAD_SIGMA_SHARE * taken_s)


class _Fit:
    """Its figures are the rows of a replica's draws, and then each span's starting time and speed."""

    def __init__(self, run: HumpRun, belief: Belief, spans: list[list[Edge]]) -> None:
        self._run, self._spans, self._sections = run, spans, belief.effects.sections
        cut, route, first_bend = run.course.cut, run.course.route, belief.effects.first_bend
        matrix = belief.effects.on(cut)
        self._first = FIRST_BEND_ROW + len(matrix) - first_bend - 1  # of the departures
        self._rows, self.on_track_row = self._first + first_bend, self._first + ON_TRACK_ROW
        self.effects = np.zeros((self._rows + 2 * len(spans), matrix.shape[1]))
        self.effects[FIRST_BEND_ROW : self._rows] = np.vstack([matrix[first_bend:-1], matrix[:first_bend]])

        self.prior, self.own_sigmas = self.effects @ belief.means, np.zeros(len(self.effects))
        self.prior[self._first : self._rows] += belief.effects.drawn[:first_bend]
        bends = range(FIRST_BEND_ROW, FIRST_BEND_ROW + len(route.bends))
        self.prior[bends] += 1
        self.prior[RESISTANCE_ROW] = published_n_per_kn(cut)
        sigmas = (wagon.gross_t / cut.gross_t * wagon.category.resistance_sigma_n_per_kn for wagon in cut.wagons)
        self.own_sigmas[[RESISTANCE_ROW, WIND_ROW]] = math.hypot(_DAY_N_PER_KN, *sigmas), 1.0
        self.own_sigmas[bends] = run.bend_sigma_share
        self.own_sigmas[self._first + LENGTH_ROW] = belief.length_sigma_m(cut)
        self.own_sigmas[self._rows :] = _FREE_SIGMAS * len(spans)
        for number, span in enumerate(spans):
            self.prior[self._rows + 2 * number + 1] = self._starting_mps(span)

        losses = self._first + FIRST_LOSS_ROW + TRACK_STRETCHES
        run_m = run.course.ground.stretch_run_m[1 : 1 + TRACK_STRETCHES, spans[-1][-1].node]
        on_track = [self._first + FIRST_LOSS_ROW + int(n) for n in np.flatnonzero(run_m) if route.shares_park]
        self.own_sigmas[on_track] = _UNEVEN_N_PER_KN
        self.own_sigmas[self.on_track_row] = belief.on_track_sigma_share(cut)
        self._varied = [
            *on_track,
            *[self.on_track_row] * bool(on_track),
            RESISTANCE_ROW,
            WIND_ROW,
            *bends,
            self._first + PER_MPS_ROW,
            *range(losses, losses + len(route.sections)),
        ]
        self.noises_s = np.array([_noise_s(run, *pair) for span in spans for pair in pairwise([span[0], *span])])
        self._transits = [
            [one for one in run.transits if span[0].node <= one.first_node < one.last_node <= span[-1].node]
            for span in spans
        ]
        self.noises_s = np.append(self.noises_s, [one.sigma_s for own in self._transits for one in own])
        count = len(self._varied) + 1  # the last varies the starting speed
        self._steps = np.hstack([np.zeros((count, 1)), _STEP * np.eye(count), -_STEP * np.eye(count)])
        self._replicas = Replicas(np.zeros((self._rows, 2 * count + 1), np.float32), self._sections)
        self._series = Series(Forces.on(run.course, run.conditions), self._replicas)

    def at(self, figures: Floats) -> tuple[Floats, Floats] | None:
        """How much later than forecast each edge came, and the forecasts' derivatives."""
        series, count, departures = self._series, len(self._steps), figures[self._first :]
        self._replicas.draws[:] = figures[: self._rows, None]
        self._replicas.draws[self._varied] += self._steps[:-1]
        misses_s, slopes, transits = [], [], []
        for number, span in enumerate(self._spans):
            start, nodes = self._rows + 2 * number, [edge.node for edge in span]
            series.restart(nodes[0], (max(figures[start + 1], _SLOWEST_MPS) + self._steps[-1]).astype(np.float32), 0.0)
            series.roll((RELEASED_MPS,) * len(self._run.course.route.positions), nodes[-1])
            times_s, speeds_mps = series.time_s[nodes].astype(np.float64), series.speed_mps[nodes]
            if speeds_mps.min() < _SLOWEST_MPS / 2:
                return None
            part = np.zeros((len(span), len(figures)))
            for row, edge in enumerate(span):
                joint, delay = edge_rows(self._sections, edge.section, edge.occupied)
                places = [joint] if edge.occupied else [joint, LENGTH_ROW]
                times_s[row] += sum(departures[place] for place in places) / speeds_mps[row] + departures[delay]
                part[row, self._first + delay] = part[row, start] = 1
                for place in places:
                    part[row, self._first + place] = 1 / speeds_mps[row, 0]
            part[:, [*self._varied, start + 1]] = (times_s[:, 1 : count + 1] - times_s[:, count + 1 :]) / (2 * _STEP)
            seen_s = np.array([self._run.edges_s[edge] for edge in span])
            misses_s.append(seen_s - seen_s[0] - figures[start] - times_s[:, 0])
            slopes.append(part)
            transits += [self._transit_at(one, figures, start + 1) for one in self._transits[number]]
        misses_s.append(np.array([miss_s for miss_s, _ in transits]))
        return np.concatenate(misses_s), np.vstack([*slopes, *(row for _, row in transits)])

    def _transit_at(self, transit: Transit, figures: Floats, speed_row: int) -> tuple[float, Floats]:
        """The same for one transit, once its span has been rolled."""
        series, count, length_row = self._series, len(self._steps), self._first + LENGTH_ROW
        first_s, last_s = series.time_s[[transit.first_node, transit.last_node]].astype(np.float64)
        taken_s = last_s - first_s + figures[length_row] / series.speed_mps[transit.last_node]
        slopes = np.zeros(len(figures))
        slopes[[*self._varied, speed_row]] = (taken_s[1 : count + 1] - taken_s[count + 1 :]) / (2 * _STEP)
        slopes[length_row] = 1 / series.speed_mps[transit.last_node, 0]
        return transit.taken_s - taken_s[0], slopes

    def _starting_mps(self, span: list[Edge]) -> float:
        """Roughly, from the span's mean speed and its fall."""
        ground, first, last = self._run.course.ground, span[0], span[-1]
        length_m = ground.place_m[last.node] - ground.place_m[first.node]
        mean_mps = length_m / (self._run.edges_s[last] - self._run.edges_s[first])
        gain_mm = ground.drop_mm[last.node] - ground.drop_mm[first.node] - 2 * self.prior[RESISTANCE_ROW] * length_m
        return float(max(mean_mps - ground.gravity_mps2 * gain_mm / 1000 / (2 * mean_mps), mean_mps / 2))
