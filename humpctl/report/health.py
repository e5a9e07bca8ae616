"""The equipment's health over the weeks up to a report's end, ranked for the maintainer."""

import math
from collections import defaultdict
from datetime import datetime
from typing import get_args

from pydantic import BaseModel

from humpctl.report.evidence import Evidence
from humpctl.report.fault_rates import FaultRates, Piece, piece_of
from humpctl.report.period import Period
from humpctl.report.retarders import Retarder, Week
from humpctl.report.symptoms import Comparison, Equipment, Symptom, Verdict
from humpctl.yard.layout import Yard

WEEK_S = 7 * 86400


class Finding(BaseModel):
    rank: int
    equipment: Equipment
    name: str
    verdict: Verdict
    """The most urgent of its symptoms'."""
    recent_cuts: int
    symptoms: list[Symptom]


class Health(BaseModel):
    earlier: tuple[datetime, datetime] | None = None
    recent: tuple[datetime, datetime] | None = None
    """The two stretches of time that are compared."""
    findings: list[Finding] = []
    retarders: dict[str, list[Week]] = {}


def health_of(evidence: Evidence, yard: Yard, period: Period, weeks: int) -> Health:
    if evidence.from_s > evidence.to_s:
        return Health()
    to_s = evidence.to_s + 1e-3
    from_s = max(to_s - weeks * WEEK_S, next((cut.unix_s for cut in evidence.cuts), evidence.from_s))
    comparison, rates = Comparison.over(from_s, to_s), FaultRates(evidence, yard)
    retarders = {name: Retarder(position, yard, evidence) for name, position in yard.positions.items()}

    symptoms: dict[Piece, list[Symptom]] = defaultdict(list)
    for piece in filter(None, map(piece_of, evidence.standing)):
        symptoms[piece].append(Symptom(measure="alarm", verdict="faulty"))
    for name, retarder in retarders.items():
        for symptom in retarder.symptoms(comparison.after(evidence.repairs_s[name])):
            symptoms["retarder", name].append(symptom)
    for piece, symptom in rates.symptoms(comparison):
        symptoms[piece].append(symptom)

    ends_s = [to_s - count * WEEK_S for count in reversed(range(weeks)) if to_s - count * WEEK_S > from_s]
    return Health(
        earlier=(period.local(comparison.earlier[0]), period.local(comparison.earlier[1])),
        recent=(period.local(comparison.recent[0]), period.local(comparison.recent[1])),
        findings=_ranked(symptoms, {piece: rates.cuts_past(piece, *comparison.recent) for piece in symptoms}),
        retarders={
            name: [retarder.week(period.local(max(end_s - WEEK_S, from_s)), end_s - WEEK_S, end_s) for end_s in ends_s]
            for name, retarder in retarders.items()
        },
    )


def _ranked(symptoms: dict[Piece, list[Symptom]], cuts: dict[Piece, int]) -> list[Finding]:
    """By verdict, and then by how many cuts pass the equipment and how far it is out."""
    verdicts = {
        piece: min((one.verdict for one in own), key=get_args(Verdict).index) for piece, own in symptoms.items()
    }

    def urgency(piece: Piece) -> tuple[int, float, Piece]:
        weight = cuts[piece] * math.log1p(max(symptom.size for symptom in symptoms[piece]))
        return get_args(Verdict).index(verdicts[piece]), -weight, piece

    return [
        Finding(
            rank=rank,
            equipment=piece[0],
            name=piece[1],
            verdict=verdicts[piece],
            recent_cuts=cuts[piece],
            symptoms=symptoms[piece],
        )
        for rank, piece in enumerate(sorted(symptoms, key=urgency), start=1)
    ]
