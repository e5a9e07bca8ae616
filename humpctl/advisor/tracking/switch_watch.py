"""Holds the switches' reported positions against the routes of the cuts that are coming to them."""

import math

from humpctl.advisor.state.run import Run
from humpctl.advisor.state.switch import Switch
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.list_check import check_route
from humpctl.advisor.tracking.routing import change_route, likely_route


def watch_detection(state: YardState) -> None:
    longest_s = tuning.LONGEST_THROW_TIMES * state.yard.switch_throw_s + tuning.ROUTE_SETTING_S
    for switch in state.circuits.switches.values():
        switch.lost |= switch.undetected_s is not None and abs(state.now_s - switch.undetected_s) > longest_s


def follow_switches(state: YardState, run: Run) -> None:
    """Puts a rolling cut on the route that the switches will give it. One that throws after all puts it back."""
    old = run.route
    for index in range(max(run.entered_sections - 1, 0), len(old.sections)):
        switch = state.circuits.switches.get(old.sections[index].id)
        if switch and switch.route and switch.toward != old.toward(index) and _will_stay(state, run, switch, index):
            listed, lying = state.yard.routes[run.cut.consist.track], switch.route
            if switch.id in listed.section_index and listed.toward(index) == switch.toward:
                lying = listed
            elif index + 1 < len(lying.sections):
                lying = likely_route(state, run, lying.sections[index + 1].id)
            if (before := state.circuits[switch.id].last) not in (None, run.cut):
                run.followed[index] = before
            change_route(run, lying)
            check_route(state, run, old, switch.id)
            return


def _will_stay(state: YardState, run: Run, switch: Switch, index: int) -> bool:
    """It has had its chance to throw for this cut. Route setting may wait until the cut is at the switch before."""
    if index < run.entered_sections:
        return switch.thrown_s < run.entered_s.get(index, -math.inf)
    circuits = [crest.circuits[switch.id] for crest in state.common.crests if switch.id in crest.circuits]
    rivals = [*state.runs[: state.runs.index(run)], *(other for crest in state.others for other in crest.runs)]
    if any(circuit.occupied for circuit in circuits) or any(other.has_yet_to_clear(switch.id) for other in rivals):
        return False
    cleared_s, sections = max(circuit.since_s for circuit in circuits), run.route.sections
    if switch.thrown_s > max(cleared_s, min(run.entered_s.values(), default=state.now_s)):
        return True
    before = max((n for n in range(index) if sections[n].is_switch), default=0)
    called_s = min((at_s for n, at_s in run.entered_s.items() if n >= before), default=state.now_s)
    return state.now_s > max(cleared_s, called_s) + state.yard.switch_throw_s + tuning.ROUTE_SETTING_S
