"""Puts wagons that may not roll free into made-up trains."""

from dataclasses import replace

import numpy as np

from humpctl.yard.wagons import Cut
from humpsim.scenario import Job


def with_restricted(job: Job, train_share: float, wagon_share: float) -> Job:
    """The chance that a train has any, and the chance that a wagon in such a train is one."""
    rng = np.random.default_rng([*job.seed, 8])
    if rng.random() >= train_share:
        return job

    def marked(cut: Cut) -> Cut:
        wagons = [
            w.model_copy(update={"restriction": "no_hump"}) if rng.random() < wagon_share else w for w in cut.wagons
        ]
        return Cut(track=cut.track, wagons=tuple(wagons))

    return replace(job, cuts=tuple(map(marked, job.cuts)))
