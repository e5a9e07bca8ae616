"""What became of a cut, as far as the sensors showed it."""

from datetime import datetime

from humpctl.advisor.cuts import ListedCut, RollingCut
from humpctl.advisor.tracks import Track
from humpctl.messages.outputs import CutRecord, PassageRecord


def record_of(cut: RollingCut, track: Track, ts: datetime) -> CutRecord:
    listed = cut.listed
    passages = tuple(
        PassageRecord(
            position=advice.position,
            advised_mps=advice.exit_speed_mps,
            braking=advice.braking,
            quality=advice.quality,
            reason=advice.reason,
            exit_mps=cut.exits_mps.get(advice.position),
        )
        for advice in cut.advices.values()
    )
    window_m, coupling_mps = track.outcome(listed) or (None, None)
    track.note_window(window_m or 0.0)
    return CutRecord(
        ts=ts,
        train_id=listed.train.id,
        cut=listed.number,
        listed_track=None if listed.guessed else listed.cut.track,
        track=listed.route.track,
        wagons=len(listed.cut.wagons),
        gross_t=None if listed.unsure else round(listed.cut.gross_t, 1),
        length_m=round(listed.cut.length_m, 1),
        misrouted=listed.misrouted,
        stalled=cut.stalled,
        passages=passages,
        window_m=window_m,
        coupling_mps=coupling_mps,
        places_m=tuple(round(place_m, 1) for place_m, _ in cut.estimate.seen),
        times_s=tuple(round(at_s, 2) for _, at_s in cut.estimate.seen),
    )


def pushed_record(listed: ListedCut, ts: datetime) -> CutRecord:
    cut = listed.cut
    named = {"train_id": listed.train.id, "cut": listed.number, "listed_track": cut.track, "track": cut.track}
    sized = {"wagons": len(cut.wagons), "gross_t": round(cut.gross_t, 1), "length_m": round(cut.length_m, 1)}
    unseen = {"misrouted": False, "stalled": False, "passages": (), "places_m": (), "times_s": ()}
    return CutRecord.model_validate({"ts": ts, "pushed_down": True, **named, **sized, **unseen})
