"""Draws the live replicas of a cut that is about to roll, or afresh for one that is not what it was taken for."""

from humpctl.advisor.cuts import Basis, ListedCut, Priors, RollingCut
from humpctl.advisor.estimate import Estimate
from humpctl.advisor.outlook import foresee
from humpctl.advisor.planning import prior_trial
from humpctl.advisor.situation import Situation
from humpctl.modes.domain import complete
from humpctl.yard.wagons import Cut


def rolling_cut(situation: Situation, listed: ListedCut) -> RollingCut:
    model = situation.model
    conditions = situation.conditions(listed.train.schedule.speed_mps)
    rng = model.rng(listed.train.id, listed.number)
    free_length_m = 0.0 if listed.mode else foresee(situation)[listed].free_length_m
    basis = Basis(listed.route, conditions, free_length_m, situation.learning.adjustment(listed.route))
    trial = prior_trial(listed.cut, basis, situation.yard, model, rng)
    situation.learning.loosen(trial.series.replicas, rng)
    listed.mode = listed.mode or complete(trial, ()).set_mps
    estimate = Estimate(trial.course, trial.series, rng, situation.learning)
    estimate.learns = not listed.unsure
    return RollingCut(listed, estimate, Priors.of(trial.series.replicas), troubled=listed.unsure)


def follow_fronts(cut: RollingCut) -> None:
    """Takes a fresh estimate through the moments at which the cut entered its sections."""
    course = cut.estimate.course
    cut.seen_edges = {course.edge_of(index, occupied=True) for index in cut.entered_s}
    for index, at_s in sorted(cut.entered_s.items()):
        cut.estimate.observe(int(course.section_nodes[index]), at_s, cut.listed.mode)
    cut.fall_back()


def remake(situation: Situation, cut: RollingCut, body: Cut) -> None:
    """Follows the cut again, as `body`, by its front alone. A position that it is still in advises it afresh."""
    listed = cut.listed
    if strictest := next((name for name in ("no_hump", "careful") if listed.cut.has(name)), None):
        wagons = tuple(wagon.model_copy(update={"restriction": strictest}) for wagon in body.wagons)
        body = Cut(track=body.track, wagons=wagons)
    listed.cut, listed.unsure, listed.modes = body, True, None
    listed.guessed |= listed.train.doubt is not None
    cut.estimate = rolling_cut(situation, listed).estimate
    course = cut.estimate.course
    follow_fronts(cut)
    cut.advised = min(cut.advised, sum(cut.passed(course.exit_node(n)) for n in range(len(listed.mode))))
    cut.troubled, cut.partners, cut.passages = True, {}, {}
    cut.announced = cut.live = cut.options = None
    for other in situation.tracker.cuts:
        other.partners.pop(listed, None)
    situation.bases_moved = True
