"""The settings that shape advice."""

import zlib
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from humpctl.modes.limits import Limits
from humpctl.physics.replicas import Randomness
from humpctl.shunting.push_down import Choices

_TOUCH_MPS = 0.05
_UNPACED_SHARE = 0.1

Aim = Literal["usual", "careful", "short"]
"""How a cut is to meet what is ahead: `short` is to stop before it, and at worst to touch it gently."""


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    limits: Limits = Limits()
    randomness: Randomness = Randomness()
    seed: int = Field(default=0, ge=0)
    timestamp_sigma_s: float = Field(default=0.03, ge=0.005, le=1)
    """Noise in the times of track-circuit edges."""
    unknown_free_length_m: float = Field(default=50, ge=0, le=1000)
    """The room beyond its own length that a cut is given on a track with no report."""
    unknown_wind_sigma_mps: float = Field(default=3, ge=0, le=15)
    """The spread of the wind along the hump while no weather has been reported."""
    highest_wind_mps: float = Field(default=15, gt=0, le=100)
    """In more, the hump is held. An empty covered wagon that is not secured starts to move at about this."""
    weather_stale_s: float = Field(default=1800, ge=10, le=1e7)
    fill_stale_s: float = Field(default=3600, ge=10, le=1e7)
    """An older report counts as none."""
    list_expiry_s: float = Field(default=43_200, ge=60, le=1e8)
    """A train that has been neither listed nor pushed for so long is taken out of the queue."""
    approach_m: float = Field(default=75, ge=0, le=5000)
    """The furthest from the crest that a train's head can be when it is first reported as pushing."""
    radar_sigma_mps: float = Field(default=0.08, ge=0.01, le=1)
    live_share: float = Field(default=0.8, gt=0, le=1)
    """Of the tolerated probability, which live advice aims for. The rest is kept for what the model gets wrong."""
    later_risk_share: float = Field(default=0.3, gt=0, le=1)
    """Of a risk beyond the follower's next braking, which is expected to remain once that has been re-advised."""
    learn: bool = True
    shadow: bool = False
    """Nobody follows the advice, so exit speeds say nothing of the retarders."""
    advise_humping_speed: bool = True
    """Otherwise plans are made for the speed last reported."""
    misroute_cost_s: float = Field(default=600, ge=1, le=100_000)
    """How much humping time is worth spending to spare one wagon a wrong track."""
    reserve_s_per_m: float = Field(default=60, ge=0, le=1000)
    """How much humping time is worth spending to keep 1 m more of braking in hand, for a cut that cannot be gripped."""
    acceleration_mps2: float = Field(default=0.05, ge=0.005, le=0.5)
    """What the locomotive can do, either way."""
    careful_coupling_mps: float = Field(default=0.83, gt=0, le=5)
    """For a `careful` cut, and for the cut that will meet it."""
    outbound_length_m: float | None = Field(default=None, ge=50, le=5000)
    """Of a complete outbound train. By default 50 m less than its track."""
    shunting: Choices = Choices()

    def exposed_cost_per_m(self, paced: bool) -> float:
        """In misrouted wagons. A reserve is bought with time where the speed is `paced`, but not with misroutes."""
        return self.reserve_s_per_m / self.misroute_cost_s * (1.0 if paced else _UNPACED_SHARE)

    def limits_for(self, aim: Aim) -> Limits:
        usual = self.limits
        if aim == "usual":
            return usual
        gentle_mps = min(self.careful_coupling_mps, usual.coupling_mps)
        most_mps = (gentle_mps, 2 * gentle_mps) if aim == "careful" else (_TOUCH_MPS, usual.coupling_mps)
        return usual.model_copy(
            update={"coupling_mps": most_mps[0], "severe_coupling_mps": min(most_mps[1], usual.severe_coupling_mps)}
        )

    def rng(self, train_id: str, cut_number: int) -> np.random.Generator:
        """The same events always give the same advice."""
        return np.random.default_rng([self.seed, zlib.crc32(train_id.encode()), cut_number])
