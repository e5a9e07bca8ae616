"""A run's beginning: drawing its replicas, starting it, and taking that back."""

from humpctl.advisor.state.basis import Basis, prior_trial
from humpctl.advisor.state.cut import CutState
from humpctl.advisor.state.estimate import Estimate
from humpctl.advisor.state.phase import ON_THE_HUMP, WAITING, Phase
from humpctl.advisor.state.run import Priors, Run
from humpctl.advisor.state.track_forecast import forecast_tracks
from humpctl.advisor.state.yard_state import YardState
from humpctl.advisor.tracking import tuning
from humpctl.advisor.tracking.cut_length import doubted_restriction, stand_in
from humpctl.advisor.tracking.kalman_filter import observe
from humpctl.modes.domain import complete


def new_run(state: YardState, cut: CutState) -> Run:
    conditions = state.conditions(cut.train.schedule.speed_mps)
    rng = state.model.rng(cut.train.id, cut.number)
    free_length_m = 0.0 if cut.braking.mode else forecast_tracks(state)[cut].free_length_m
    basis = Basis(cut.route, conditions, free_length_m, state.site.adjustment(cut.route))
    trial = prior_trial(cut.consist, basis, state.yard, state.model, rng, timed=bool(state.sensors))
    state.site.loosen(trial.series.replicas, rng)
    if not cut.braking.mode:
        cut.intend(complete(trial, ()))
    estimate = Estimate(trial.course, trial.series, rng, state.site)
    cut.seen = estimate.seen
    estimate.learns = not cut.is_stand_in
    return Run(cut, estimate, Priors.of(trial.series.replicas), troubled=cut.is_stand_in)


def start(state: YardState, run: Run) -> None:
    cut = run.cut
    cut.train.started = max(cut.train.started, cut.number)
    cut.train.active_s = cut.train.last_cut_s = state.now_s
    cut.start_rolling()
    state.changes.to_any_cut |= cut.plan.was_to_be_pushed


def take_back_start(state: YardState, run: Run) -> None:
    """The cut has not come after all, and so neither has any behind it."""
    while run in state.runs:
        cut = state.runs.pop().cut
        train = cut.train
        state.obstructions.pop(f"stall:{cut.key}", None)
        if cut.phase is Phase.AT_CREST:
            cut.return_to_train(cut.route)
        elif cut.phase in ON_THE_HUMP:
            # A re-sync may have put the train's next cut elsewhere meanwhile.
            if cut in train.cuts and all(other.phase in WAITING for other in train.cuts[cut.number :]):
                train.started = cut.number - 1
                cut.return_to_train(state.yard.routes[cut.consist.track])
            else:
                cut.move_to(Phase.LOST)
    state.changes.to_any_cut = True


def anchor(run: Run, unix_s: float) -> None:
    """Corrects the train's schedule by a cut's first edge."""
    cut, estimate = run.cut, run.estimate
    if cut.train.doubt or cut.is_stand_in:
        return
    if cut.place_m + estimate.place_m < cut.free_m:  # a long cut is still being pushed
        cut.train.schedule.anchor(cut.place_m + estimate.place_m, unix_s)
    else:
        free_s = (cut.free_m - cut.place_m) / estimate.series.forces.conditions.humping_speed_mps
        cut.train.schedule.anchor(cut.free_m, estimate.origin_s + free_s)


def follow_speed(state: YardState, run: Run, now_s: float) -> None:
    """Gives a cut that is being pushed, or was when last seen, the speed at which it comes free."""
    series = run.estimate.series
    if series.start < run.estimate.course.ground.pushed_until:
        speed_mps = run.cut.train.release_speed_mps(run.cut, now_s)
        if abs(speed_mps - series.forces.conditions.humping_speed_mps) > tuning.SAME_SPEED_MPS:
            run.estimate.change_conditions(state.conditions(speed_mps))


def _follow_fronts(run: Run) -> None:
    """Takes a fresh estimate through the moments at which the cut entered its sections."""
    course = run.estimate.course
    run.seen_edges = {course.edge_of(index, occupied=True) for index in run.entered_s}
    for index, at_s in sorted(run.entered_s.items()):
        observe(run.estimate, course.edges[course.edge_of(index, occupied=True)], at_s, run.mode)
    run.fall_back()


def follow_as_stand_in(state: YardState, run: Run, span_m: float) -> None:
    cut, own = run.cut, run.cut.consist.restriction
    cut.replace_by(stand_in(cut.consist.track, span_m, doubted_restriction(cut.train) if own == "none" else own))
    follow_afresh(state, run)


def follow_afresh(state: YardState, run: Run) -> None:
    """For a cut whose wagons have changed, by its front alone. A position that it is still in advises it again."""
    run.estimate, run.troubled = new_run(state, run.cut).estimate, True
    _follow_fronts(run)
    left = sum(run.passed(run.estimate.course.exit_node(n)) for n in range(len(run.mode)))
    run.control.start_over(min(run.advised, left), passages=0)
    state.changes.to_any_cut = True
