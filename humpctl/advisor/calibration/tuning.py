"""Calibration's constants. The figures' priors and bounds are in `state/tuning.py`."""

TELLING_SHARE = 0.85  # a cut tells of a position's power only if its variance fell below this share
