"""Planning's constants. All are assumed."""

# Tables are rebuilt for a larger change than these. A smaller one is left to the live replicas at entry.
HUMPING_MPS = 0.05
TEMPERATURE_C = 5.0
WIND_MPS = 1.0
POWER_FRACTION = 0.03
FREE_LENGTH_M = 25.0
FREE_LENGTH_SHARE = 0.2
TABLE_SPEEDS_MPS = 0.6  # tables are built at the nominal speed, and serve for any this near it
MARGIN_CUTS = 4  # at the end of a part of a train, which are there only to be kept clear of
RETRY_DELAYS_S = (0.0, 2.0, 10.0, 30.0)  # after successive failed builds, so that a lasting fault takes little time

# The humping speeds
PACE_ROUNDS = 2  # of choosing speeds and modes in turn
CAP_STEP_MPS = 0.1  # as finely as a driver can hold a speed
SLOWEST_SHARE = 0.5  # of the nominal speed: the least that a plan asks for
SLOWEST_SHARE_BEFORE_SWITCHES = 0.15  # where the last position lies before switches, and only time parts two cuts
PASSING_CUTS = 2  # behind a cut, whose meetings with those before it also gain from its slowing
