"""Calibration's constants. The figures' priors and bounds are in `state/tuning.py`."""

TELLING_SHARE = 0.85  # a cut tells of a position's power only if its variance fell below this share
SURVEYED_CUTS = 30  # until then a hump's lasting errors would be taken for the weather's doing
REFILLED_SIGMAS = 6.0  # of a report's error: a change by so much is no noise
TOGETHER_S = 2.0  # reports within this are one round over the tracks
LONGEST_QUEUE = 30  # of evidence, which is then worked on even though an entry is near
GIVING_WAY_SHARE = 0.85  # is left after each cut of an older figure, so that next to nothing is by then
