"""Whether a track's reported free length can be true. More room is believed only if it is plausible."""

import math
from typing import Literal

from pydantic import BaseModel

from humpctl.advisor.state import tuning

Doubt = Literal["jumped", "stuck"]


class FillSensor(BaseModel):
    reading_m: float | None = None
    """The last that was believed. None if nothing is known to hold the next against."""
    reading_s: float = 0.0
    filled_m: float = 0.0
    """The length of the cuts that have surely come to rest on the track since."""
    doubted_m: float | None = None
    doubt: Doubt | None = None

    def believes(self, free_length_m: float, unix_s: float, sigma_m: float, reach_m: float) -> bool:
        """Time alone ends no doubt, since a broken sensor goes on saying the same."""
        if self.reading_m is None:
            return True
        noise_m = tuning.GAINED_M + tuning.REPORT_NOISE_SIGMAS * math.sqrt(2) * sigma_m
        gain_m = free_length_m - self.reading_m + self.filled_m
        if self.filled_m and abs(free_length_m - self.reading_m) < tuning.SAME_READING_M and free_length_m > 0:
            if free_length_m >= reach_m:
                return True  # the wagons are beyond what it sees
            # A coarse sensor repeats itself after a short cut.
            self.doubt, self.doubted_m = ("stuck", free_length_m) if self.filled_m > tuning.STUCK_M else (None, None)
            return False
        repeats = self.doubt == "jumped" and abs(free_length_m - (self.doubted_m or 0.0)) < noise_m
        if gain_m > noise_m + (0.0 if repeats else tuning.DRAWN_OUT_MPS * abs(unix_s - self.reading_s)):
            self.doubt, self.doubted_m = "jumped", self.doubted_m if repeats else free_length_m
            return False
        return True
