"""Supervision as the core calls it."""

from collections.abc import Iterator

from humpctl.advisor.state.alarm_condition import AlarmCondition
from humpctl.advisor.state.fencing import Guard
from humpctl.advisor.state.run import MeasuredExit, Run
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.supervision.alarm_conditions import alarm_conditions
from humpctl.advisor.supervision.catch_up import watch_gaps
from humpctl.advisor.supervision.holds import stops_in_force
from humpctl.advisor.supervision.retarder_health import RetarderHealth
from humpctl.advisor.supervision.track_checks import TrackChecks, track_statuses
from humpctl.messages import inputs as i
from humpctl.messages.outputs import Hold, HumpState, TrackStatus


class Supervisor:
    def __init__(self, state: YardState) -> None:
        self._state = state
        self._retarders = RetarderHealth(state.powers, state.site)
        self._checks = TrackChecks(state)
        self._guards_told: dict[str, Guard] = {}

    def take_report(self, event: i.Input) -> None:
        """Before the report has changed the state."""
        state = self._state
        match event:
            case i.Resume():
                self._checks.waive(event.hold)
            case i.RetarderPower(power_fraction=float(fraction)):
                self._retarders.take_report(event.position, fraction)
            case i.ResetCalibration():
                for name in [event.position] if event.position else [*state.powers.found, *state.powers.greasy]:
                    self._retarders.restore(name)
                state.change_conditions()

    def judge_retarders(self, exits: list[MeasuredExit], slipping: list[Run]) -> None:
        """Not by cuts that have closed up. A false verdict would move the braking, and more cuts would close up."""
        changed = sum(self._retarders.judge(measured) for measured in exits if not measured.run.closed_up)
        slipping = [run for run in slipping if not run.closed_up]
        for run in slipping:
            self._retarders.take_slips(run)
        if changed or slipping:
            self._state.change_conditions()

    def watch_gaps(self, moved: list[Run]) -> None:
        watch_gaps(self._state, moved)

    def check_waiting_cuts(self) -> None:
        """For a new advisor, so that the alarms that it has taken over find their conditions."""
        self._checks.check(None)

    def check_tracks(self, most_waiting: int | None) -> list[TrackStatus]:
        self._checks.check(most_waiting)
        state = self._state
        own = {name: track for name, track in state.tracks.items() if state.yard.homes.get(name) == state.yard.crest}
        return track_statuses(own if state.others else state.tracks, self._guards_told, state.ts)

    def hump_state(self) -> HumpState:
        """Puts the holds in force. One that stops several cuts is told for the first."""
        state = self._state
        state.hazards.stops = stops_in_force(state, self._checks.stops())
        holds: dict[str, Hold] = {}
        for stop in state.hazards.stops:
            holds.setdefault(stop.hold.id, stop.hold)
        return HumpState(ts=state.ts, state=state.working_state(), holds=tuple(holds.values()), crest=state.yard.crest)

    def alarm_conditions(self) -> Iterator[AlarmCondition]:
        return alarm_conditions(self._state, self._checks)
