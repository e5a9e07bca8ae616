"""Notices that the track circuits have fallen silent, and places the cuts once they report again."""

from humpctl.advisor.state.run import Run
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.dead_reckoning import catch_up_with
from humpctl.advisor.tracking.next_cut import ready_next_cut
from humpctl.advisor.tracking.runs import start


def all_silent(state: YardState, heard_s: float) -> bool:
    """Whether several cuts have missed their edges, with no edge from anywhere since. Then it is not they."""
    waiting = [run for run in state.runs if run.seen_edges and not run.done and not run.shared]
    due_s = [run.expected_s(run.next_edge) for run in waiting]
    missed = sum(heard_s < mean_s < state.now_s - tuning.SILENT_SIGMAS * sigma_s for mean_s, sigma_s in due_s)
    if missed > 1:
        what = "No track circuit is reporting, though cuts are rolling. Check the gateway, and stop the hump."
        state.inputs.notice(state.ts, "stale_input", "sections", what)
    return missed > 1


def after_outage(state: YardState) -> list[Run]:
    """Takes the train to have gone on as it was going. Returns the started runs."""
    runs, until_s = state.runs, state.now_s - tuning.IN_FLIGHT_S
    for run in runs:
        if run.started:
            catch_up_with(run, until_s)
    ready_next_cut(state, until_s)
    while runs and not (run := runs[-1]).started:
        if run.cut.train.schedule.anchored and run.cut.train.schedule.moving and not run.cut.plan.push:
            catch_up_with(run, until_s)
        if not run.started:
            break
        start(state, run)
        ready_next_cut(state, until_s)
    for run in runs:
        for edge in run.estimate.course.edges[: run.next_edge]:
            circuit = state.circuits[run.route.sections[edge.section].id]
            if edge.section in run.unseen and circuit.fault is None:
                circuit.occupied, circuit.known, circuit.owner = edge.occupied, False, None
    if any(run.unseen for run in runs):
        what = "Cuts rolled while no messages came, and are placed by forecast. Check which cut is next."
        state.inputs.notice(state.ts, "lost_messages", "outage", what)
    return [run for run in runs if run.started]
