"""What has been found out is not undone by a routine message, and what has gone wrong is tried again."""

import pytest

from humpctl.advisor.core import Advisor
from humpctl.advisor.memory import Memory
from humpctl.advisor.model import Model
from humpctl.advisor.planning import TableOrder, TablesReady
from humpctl.messages.inputs import Acknowledge, Clock, Humping, Resync, RetarderPower, TrainList, Weather, Weighbridge
from humpctl.messages.outputs import Alarm, Plan
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpsim.scenario import Site
from humpsim.simulator import Simulator
from tests.advisor.scene import Scene
from tests.helpers import TABLES, at, empty, job_of, loaded, restricted, truth
from validation.cases import cut_of


def orders(advisor, event):
    return [output for output in advisor.handle(event) if isinstance(output, TableOrder)]


@pytest.mark.parametrize("acknowledged", [False, True])
def test_the_alarm_for_a_cut_that_cannot_be_gripped_is_on_when_it_strikes(yard, acknowledged):
    advisor, job = Advisor(yard), job_of(yard, cut_of("1", (1, "gondola", 88)), free_m=700)
    simulator = Simulator(yard, job, START_UNIX_S, Site(power_factor=0.1), [truth(0.8)])

    def handle(event):
        outputs = advisor.handle(event)
        for alarm in [one for one in outputs if acknowledged and isinstance(one, Alarm) and not one.acknowledged]:
            outputs += advisor.handle(Acknowledge(ts=advisor.ts, id=alarm.id))
        return outputs

    told = [m for m in hump(simulator, handle) if isinstance(m, Alarm) and m.id == "overspeed:T:1"]
    told += [m for m in advisor.handle(Clock(ts=at(3000))) if isinstance(m, Alarm) and m.id == "overspeed:T:1"]
    result = simulator.results[0]
    before = [alarm for alarm in told if alarm.unix_s <= START_UNIX_S + result.coupled_s]
    assert result.coupling_mps > 5
    assert (before[-1].active, before[-1].severity) == (True, "critical")
    assert told[-1].active is not acknowledged


@pytest.mark.parametrize(("reports", "power"), [((0.99, 0.98), 0.1), ((0.6, 1.0), 0.1), ((0.0, 1.0), 1.0)])
def test_a_power_that_was_found_outlasts_reports_that_never_knew_of_it(yard, reports, power):
    advisor = Advisor(yard, memory=Memory(found_powers={"r1": 0.1}))
    for second, fraction in enumerate(reports):
        advisor.handle(RetarderPower(ts=at(second), position="r1", power_fraction=fraction))
    assert advisor.power_fractions["r1"] == power


def test_under_a_doubted_list_any_cut_may_be_the_careful_one(yard):
    def reasons(restriction):
        cuts = (loaded("20"), loaded("9"), loaded("28"), restricted("3", restriction))
        run = Scene(yard).hump(
            job_of(yard, *cuts, free_m=300),
            Site(faults=("no-uncouple@1",)),
            wire=lambda event: (
                [] if isinstance(event, TrainList | Resync) and event.unix_s > START_UNIX_S + 70 else [event]
            ),
        )
        return [advice.reason for advice in run.advices() if advice.position == "r3-3"]

    assert ["worse case" in reason and "aimed gently" in reason for reason in reasons("careful")] == [True]
    assert ["worse case" in reason and "aimed gently" not in reason for reason in reasons("none")] == [True]


@pytest.mark.parametrize("again", ["the same", "with a cut put before it", "after a restart"])
def test_a_weighing_outlasts_a_list_that_is_sent_again(yard, again):
    scene, cuts = Scene(yard), [empty("1")]
    scene.list(*cuts)
    scene.send(Weighbridge, train_id="T", cut=1, gross_t=85.0)
    if again == "after a restart":
        scene.hand_over()
    scene.list(*[loaded("9", 2)] * again.startswith("with"), *cuts)
    assert scene.advisor.view.train().cuts[-1].gross_t == 85


def test_a_failed_table_build_is_tried_again_at_once_and_then_less_often(yard):
    advisor, times_s = Advisor(yard), []
    (order,) = orders(advisor, TrainList(ts=at(0), train_id="T", cuts=(loaded("1"),)))
    for second in range(100):
        due = orders(advisor, TablesReady(order.serial, ()) if order else Clock(ts=at(second)))
        order = due[0] if due else None
        times_s += [advisor.ts.timestamp() - START_UNIX_S] * len(due)
    assert times_s == [0, 2, 12, 42, 72]
    (order,) = orders(advisor, Clock(ts=at(200)))
    assert [type(output) for output in advisor.handle(TABLES.build(order))].count(Plan) == 1


@pytest.mark.parametrize("every_s", [1, 10, 60])
def test_a_gust_rebuilds_no_table_and_a_new_wind_does(yard, every_s):
    scene, seconds = Scene(yard), iter(range(1, 10_000, every_s))

    def blow(wind_mps, for_s):
        winds = [
            Weather(ts=at(next(seconds)), temperature_c=10, wind_mps=wind_mps, wind_from_deg=90)
            for _ in range(max(for_s // every_s, 1))
        ]
        scene.unix_s = winds[-1].unix_s
        return [message for message in scene.hear(*winds) if isinstance(message, Plan)]

    blow(3, 240)
    scene.list(loaded("1"), empty("20"))
    assert not blow(12, 5) + blow(3, 240)
    assert len(blow(9, 240)) == 1


def test_a_list_that_waits_too_long_makes_way_but_is_not_forgotten(yard):
    scene = Scene(yard, Model(list_expiry_s=3600))
    scene.list(restricted("3"), loaded("9"), train_id="old")
    scene.wait(3000)
    scene.list(loaded("1"), train_id="new")
    scene.hand_over()
    scene.wait(700)
    assert "list_expired:old" in scene.raised()
    assert (scene.advisor.humping_speed.train_id, scene.holds) == ("new", [])
    scene.hand_over()
    scene.send(Humping, train_id="old", state="pushing", speed_mps=1.0)
    assert (scene.speed_mps, scene.holds) == (0, ["push_down:old:1"])


def test_a_train_left_half_humped_expires_too(yard):
    scene = Scene(yard)
    scene.list(loaded("1"))
    scene.push()
    scene.push("paused")
    assert scene.advisor.memory() is None
    scene.wait(50_000)
    assert scene.advisor.memory().expired
