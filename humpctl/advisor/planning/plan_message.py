"""A train's `plan` message."""

from dataclasses import asdict
from datetime import datetime

from humpctl.advisor.model import Model
from humpctl.advisor.state.cut import CutState, Train
from humpctl.messages.outputs import Plan, PlannedCut, PlannedOperation, PlannedPush, Risks

_NO_RISKS = Risks(**dict.fromkeys(Risks.model_fields, 0.0))


def plan_of(train: Train, ts: datetime, model: Model | None = None) -> Plan | None:
    """None until every waiting cut has its tables."""
    cuts = tuple(_planned(cut, cut.plan.planned) for cut in train.cuts if cut.plan.planned is not None)
    if not cuts or train.doubt or any(cut.plan.planned is None for cut in train.waiting):
        return None
    return Plan(
        ts=ts,
        train_id=train.id,
        humping_speed_mps=round(train.schedule.speed_mps, 3),
        risk=sum(cut.risks.misrouted_wagons for cut in cuts),
        cuts=cuts,
        expected_s=round(sum(_seconds(cut, model or Model()) for cut in train.cuts), 1),
    )


def _planned(cut: CutState, planned: PlannedCut) -> PlannedCut:
    if (push := cut.plan.push) is None:
        return planned
    operations = (
        PlannedOperation(**asdict(one) | {"seconds": round(one.seconds, 1)}) for one in push.procedure.operations
    )
    stop = PlannedPush(
        reason=push.why,
        operations=tuple(operations),
        total_s=round(push.procedure.total_s, 1),
        fenced=push.procedure.fenced,
        closing_group=push.closing_group,
    )
    halted = {"mode": (0.0,) * len(planned.mode), "humping_speed_mps": 0.0, "risks": _NO_RISKS}
    return planned.model_copy(update={"push_down": stop, **halted})


def _seconds(cut: CutState, model: Model) -> float:
    """A stop also costs the time lost in slowing down and in gathering speed again."""
    speed_mps = cut.plan.cap_mps or cut.train.schedule.speed_mps
    if cut.plan.push is None:
        return cut.consist.length_m / speed_mps
    return cut.plan.push.procedure.total_s + speed_mps / model.acceleration_mps2
