"""What makes a mode admissible, and how many replicas it takes to tell."""

import math
from functools import cached_property
from statistics import NormalDist
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Limits(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    confidence: float = Field(default=0.95, ge=0.5, le=0.999)
    rare_probability: float = Field(default=0.005, ge=0.0005, le=0.05)
    """Of a stall, and of a severe coupling."""
    tolerated_probability: float = Field(default=0.1, gt=0, le=0.5)
    """Of entering a retarder too fast, and of coupling too fast."""
    coupling_mps: float = Field(default=1.39, gt=0, le=5)
    severe_coupling_mps: float = Field(default=2.78, gt=0, le=10)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.tolerated_probability < self.rare_probability:
            raise ValueError("tolerated_probability is below rare_probability")
        if self.severe_coupling_mps < self.coupling_mps:
            raise ValueError("severe_coupling_mps is below coupling_mps")
        return self

    @property
    def couplings_mps(self) -> tuple[float, float]:
        return self.coupling_mps, self.severe_coupling_mps

    @cached_property
    def replicas(self) -> int:
        """N: an event never seen in so many is rare, with the stated confidence."""
        return math.ceil(math.log(1 - self.confidence) / math.log(1 - self.rare_probability))

    @cached_property
    def allowed(self) -> int:
        """k: an event seen no more often in a series is tolerable, with the stated confidence."""
        n, z = self.replicas, NormalDist().inv_cdf((1 + self.confidence) / 2)
        k = 0
        while (k + 1) / n + z * math.sqrt((k + 1) * (n - k - 1) / n**3) <= self.tolerated_probability:
            k += 1
        return k
