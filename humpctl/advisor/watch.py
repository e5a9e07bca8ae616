"""Alarms about what lies ahead of the cuts still to come: their tracks, and the age of what is known."""

from datetime import datetime

from humpctl.advisor.alarms import Alarms
from humpctl.advisor.guards import Guard
from humpctl.advisor.situation import Situation
from humpctl.messages.outputs import TrackStatus

_UNGUARDED = Guard()


def watch_tracks(situation: Situation, alarms: Alarms, ts: datetime, most_waiting: int | None = None) -> None:
    """A track's room matters only for the train at the crest, since it may be trimmed or emptied before the next."""
    room_m: dict[str, float] = {}
    full, first = set(), situation.at_crest()
    looked_at = list(situation.on_the_way(most_waiting))
    for listed in looked_at:
        name, track = listed.route.track, situation.tracks[listed.route.track]
        if listed.guessed:
            continue
        if listed.push:
            what = f"{listed.push.why}. Stop before it and push it down."
            alarms.raise_for_cut(ts, "no_hump" if listed.cut.has("no_hump") else "push_down", "warning", listed, what)
        elif alarms.active:
            alarms.clear_for_cut(ts, listed, "push_down")
        if track.closed or track.guard.closing_group:
            what = f"is for track {name}, which is closed. Correct the list or stop before it."
            alarms.raise_for_cut(ts, "closed_track", "critical", listed, what)
        elif alarms.active:
            alarms.clear_for_cut(ts, listed, "closed_track")
        if listed.train is first and situation.fill_known(name):
            if name not in room_m:
                room_m[name] = track.mean_free_length_m()
            if not (listed.push.procedure.fits if listed.push else room_m[name] >= listed.cut.length_m):
                full.add(listed)
                what = (
                    f"is {listed.cut.length_m:.0f} m long, and track {name} will have {max(room_m[name], 0):.0f} m "
                    "free. Make room and report it, or correct the list."
                )
                alarms.raise_for_cut(ts, "track_full", "critical", listed, what)
            room_m[name] -= listed.cut.length_m
    if most_waiting is not None and situation.without_room:
        full |= situation.without_room.intersection(situation.waiting()).difference(looked_at)
    for listed in situation.without_room - full:
        alarms.clear_for_cut(ts, listed, "track_full")
    situation.without_room = full


def track_statuses(situation: Situation, alarms: Alarms, told: dict[str, Guard], ts: datetime) -> list[TrackStatus]:
    """For the tracks whose guards differ from those in `told`, which takes the new ones."""
    statuses = []
    for name, track in situation.tracks.items():
        if (guard := track.guard) is not told.get(name) and guard != told.get(name, _UNGUARDED):
            fields = guard.model_dump(exclude={"restricted"})
            fenced = guard.skate_m is not None
            statuses.append(
                TrackStatus(ts=ts, track=name, fenced=fenced, cover_complete=guard.cover_complete, **fields)
            )
            if guard.cover_complete:
                what = f"Track {name} has its cover. After the humping, couple it up and report the fence lifted."
                alarms.raise_for(ts, "cover_complete", name, "warning", what, track=name)
            else:
                alarms.clear(ts, "cover_complete", name)
        told[name] = guard
    return statuses


def watch_ages(situation: Situation, alarms: Alarms, ts: datetime) -> bool:
    """Returns whether the weather has gone stale, or fresh again."""
    model, now_s, weather = situation.model, ts.timestamp(), situation.weather
    was_stale = situation.weather_stale
    situation.weather_stale = weather is not None and now_s - weather.unix_s > model.weather_stale_s
    train = situation.at_crest()
    if situation.weather_stale and train:
        what = f"No weather for {model.weather_stale_s / 60:.0f} min, so any wind is allowed for. Check its sender."
        alarms.raise_for(ts, "stale_input", "weather", "warning", what)
    elif not situation.weather_stale:
        alarms.clear(ts, "stale_input", "weather")
    for track in situation.tracks.values():
        stale = track.reported and now_s - track.reported_s > model.fill_stale_s
        situation.bases_moved |= stale != track.stale
        track.stale = stale
    if names := sorted(
        {c.route.track for c in (train.waiting if train else ()) if situation.tracks[c.route.track].stale}
    ):
        what = (
            f"The free length of track {', '.join(names)} is over {model.fill_stale_s / 60:.0f} min old, so little "
            "room is assumed. Report it afresh."
        )
        alarms.raise_for(ts, "stale_input", "tracks", "warning", what, track=names[0] if len(names) == 1 else None)
    else:
        alarms.clear(ts, "stale_input", "tracks")
    return was_stale != situation.weather_stale
