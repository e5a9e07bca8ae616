"""What is believed of one route's departures from the drawing, as replicas and observations need it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from humpctl.physics.arrays import Floats, Singles
from humpctl.physics.kernel import FIRST_LOSS_ROW, LENGTH_ROW, ON_TRACK_ROW
from humpctl.physics.replicas import Replicas
from humpctl.physics.stretches import TRACK_STRETCHES
from humpctl.survey.unknowns import Effects
from humpctl.yard.layout import Route
from humpctl.yard.wagons import Cut

_LEAST_CHANGE = -0.9  # of a resistance on the track


@dataclass(frozen=True, eq=False)
class Belief:
    route: Route
    effects: Effects
    means: Floats
    root: Floats
    """Of the covariance."""
    wagon_length_sigma_m: float
    track_resistance_sigma_share: float
    margin_n_per_kn: float
    """A further σ of the track's loss, while its forecasts are in doubt."""

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for beliefs that give equal replicas."""
        spreads = self.wagon_length_sigma_m, self.track_resistance_sigma_share, self.margin_n_per_kn
        return hash(self.means.tobytes()), hash(self.root.tobytes()), spreads

    def as_certain(self) -> "Belief":
        """The yard exactly as it is likeliest to be."""
        return Belief(self.route, self.effects, self.means, np.zeros_like(self.root), 0.0, 0.0, 0.0)

    def length_sigma_m(self, cut: Cut) -> float:
        return self.wagon_length_sigma_m * math.sqrt(len(cut.wagons))

    def on_track_sigma_share(self, cut: Cut) -> float:
        return self.track_resistance_sigma_share * averaged_share(cut)

    def applied(self, replicas: Replicas, cut: Cut, rng: np.random.Generator) -> Replicas:
        """Each replica gets a yard of its own. A replica's number stands for the same yard with every cut."""
        drawn, first_bend = self._drawn(cut, replicas.count), self.effects.first_bend
        own = rng.standard_normal((2, replicas.count), np.float32)
        drawn[LENGTH_ROW] = self.length_sigma_m(cut) * own[0]
        drawn[ON_TRACK_ROW] = np.maximum(self.on_track_sigma_share(cut) * own[1], _LEAST_CHANGE)
        replicas.bend_factors[:] += drawn[first_bend:-1]
        if sigma_mps := self.route.park.exit_sigma_mps:  # the advice is corrected for the bias's mean
            replicas.exit_error_sigmas[len(self.route.positions) - 1] += (drawn[-1] - drawn[-1].mean()) / sigma_mps
        return replicas.with_departures(drawn[:first_bend], self.effects.sections)

    def take_over(self, replicas: Replicas, cut: Cut, before: "Belief") -> None:
        """For replicas that were drawn for another route. What their edges have shown of the shared way is kept."""
        change = self._drawn(cut, replicas.count) - before._drawn(cut, replicas.count)
        replicas.departures[:] += change[: self.effects.first_bend]
        replicas.bend_factors[:] += change[self.effects.first_bend : -1]

    def _drawn(self, cut: Cut, count: int) -> Singles:
        matrix = self.effects.on(cut)
        drawn = (matrix @ self.root).astype(np.float32) @ normals(len(self.means) + 2, count)[2:]
        drawn += (matrix @ self.means + self.effects.drawn).astype(np.float32)[:, None]
        drawn[FIRST_LOSS_ROW : FIRST_LOSS_ROW + TRACK_STRETCHES] += self.margin_n_per_kn * normals(2, count)[1]
        return drawn


def averaged_share(cut: Cut) -> float:
    """Of one wagon's σ, which is left in a mean by mass over the cut."""
    return math.sqrt(sum(wagon.gross_t**2 for wagon in cut.wagons)) / cut.gross_t


@lru_cache(maxsize=32)
def normals(rows: int, count: int) -> Singles:
    """Row 0 is for a report's error, row 1 for the margin, and the rest for the unknowns.

    Each has exactly mean 0 and σ 1, since its sampling error would be the same for every cut.
    """
    drawn = np.random.default_rng(0).standard_normal((rows, count))
    drawn -= drawn.mean(axis=1, keepdims=True)
    return np.asarray(drawn / np.maximum(drawn.std(axis=1, keepdims=True), 1e-9), np.float32)
