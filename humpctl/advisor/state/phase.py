"""Where a cut is in its life, and how sure we are of what it is."""

from enum import Enum


class Phase(Enum):
    LISTED = "listed"
    AT_CREST = "at the crest"
    """The next to come. Its replicas are drawn, and no edge has shown it yet."""
    ROLLING = "rolling"
    STALLED = "stalled"
    """Stopped, or about to stop, before the end of its last section."""
    PUSHED_DOWN = "being pushed down"
    ON_TRACK = "on its track"
    """Past its last section, and forecast to be still moving."""
    AT_REST = "at rest"
    LOST = "lost"
    """It has gone over the crest, and nothing more will show where to."""
    WITHDRAWN = "withdrawn"
    """Its list was corrected or ended before it came."""


TRANSITIONS: dict[Phase, set[Phase]] = {
    Phase.LISTED: {Phase.AT_CREST, Phase.PUSHED_DOWN, Phase.LOST, Phase.WITHDRAWN},
    Phase.AT_CREST: {Phase.ROLLING, Phase.PUSHED_DOWN, Phase.LISTED, Phase.LOST, Phase.WITHDRAWN},
    # A cut is listed again when the edges that showed it turn out not to have been its own.
    Phase.ROLLING: {Phase.ON_TRACK, Phase.STALLED, Phase.LOST, Phase.LISTED},
    Phase.STALLED: {Phase.ROLLING, Phase.ON_TRACK, Phase.LOST, Phase.LISTED},
    Phase.PUSHED_DOWN: {Phase.AT_REST, Phase.ROLLING, Phase.LISTED, Phase.LOST, Phase.WITHDRAWN},
    Phase.ON_TRACK: {Phase.AT_REST},
    Phase.AT_REST: set(),
    Phase.LOST: set(),
    Phase.WITHDRAWN: set(),
}

WAITING = (Phase.LISTED, Phase.AT_CREST, Phase.PUSHED_DOWN)
"""Still part of its train."""
ON_THE_HUMP = (Phase.ROLLING, Phase.STALLED)


class Identity(Enum):
    """In both doubtful cases the cut is followed as a stand-in, which rolls as well as any cut can."""

    AS_LISTED = "as listed"
    WAGONS_UNKNOWN = "its wagons are not the listed ones"
    UNKNOWN = "neither its wagons nor its track are known"
