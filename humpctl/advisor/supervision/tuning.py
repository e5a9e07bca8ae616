"""Supervision's constants. All are assumed."""

# The CUSUM test for a weak retarder
ALLOWANCE_SIGMAS = 1.5  # taken off each excess, so that chance errors die away
THRESHOLD_SIGMAS = 3.5  # which a position at a quarter of its power passes in two or three cuts
MOST_SIGMAS = 4.5  # from one cut, so that it takes two; one may be greasy itself
MOST_SIGMAS_AT_PARK = 6.0  # there the next cut may be hours away, and a weak retarder is the last
OTHER_PARKS = 12  # recent exits from other park positions, which show the site's habit of braking late
FEWEST_OTHER_PARKS = 2  # before one cut is enough
HABIT_SHARE = 0.8  # of their worst excess, which is excused
POWER_MARGIN = 0.9  # of the power that the cuts got, which is counted on
POWER_STEP = 0.05  # a found power moves in steps, since each change rebuilds tables
WIPED_SHARE = 0.1  # which a greasy position regains with each cut that it grips; small, so that a slip stays harmless
RECOVERED_SHARE = 0.8  # of its rated power, at which a position is sound again
OWNED_UP_SHARE = 0.2  # a report within this of the found power knew of the fault, so its rise is a repair
WEAK_SHARE = 0.8  # of its power, below which a position stops a cut that has no tables to clear it

# Catching up
WORTH_A_LOOK_SIGMAS = 2.5  # an edge this far off its forecast may have spoilt the planned separation
SURE_SIGMAS = 1.5  # by which a front must be forecast to pass the tail ahead

# Alarms
MOST_OF_A_KIND = 5  # warnings shown at a time; an operator cannot act on more
MOST_LATCHED = 100  # critical alarms whose causes have ended; where nobody acknowledges them, the oldest then clear
CALM_S = 30.0  # an alarm that comes back within this stays on, so that it does not chatter
LONGEST_DELAY_S = 1800.0  # an alarm that would stay on for longer was timed by a clock that has since stepped back

# Tracks
SPARE_ROOM_M = 50.0  # beyond the cut's length, so that it is not stopped on the spare's retarder instead
WORTH_A_PUSH = 0.05  # risk of a stall or a severe coupling, ten times the limit, at which a cut should not roll

# Slots between two crests
SLOT_CUTS = 6  # of each train, which is more than it takes to stop
SLOT_SIGMAS = 4.0
SLOT_MARGIN_S = 4.0  # for the train's place, and for re-advice
SLOT_PATIENCE_S = 180.0  # a train that has stood for longer gives way to the other
ROLLING_FREE_M = 30.0  # a cut that is free for less before a shared section gets there at a time that its train decides
