"""The daemon: a thin shell that feeds the advisor from the broker and builds its tables on a thread."""

import asyncio
import contextlib
import gc
import os
import signal
import socket
import sys
import time

import structlog

from humpctl.advisor.core import Advisor, Event
from humpctl.advisor.events import Arrival, Condition, Outage
from humpctl.advisor.planning import TableOrder, TablesReady
from humpctl.console.feed import Feed
from humpctl.console.routes import console_routes
from humpctl.errors import InputError
from humpctl.journal.keeper import Keeper
from humpctl.messages.base import Message, timestamp
from humpctl.messages.inputs import Clock, Input, TrainList
from humpctl.messages.outputs import Advice, Calibration, Status
from humpctl.messages.topics import TELEGRAM, Topics, short_topic
from humpctl.modes.feasibility import shortfall
from humpctl.service import state_dir
from humpctl.service.health import KINDS, Health
from humpctl.service.http import listen, make_app, serving
from humpctl.service.link import Link
from humpctl.service.logs import configure_logs, log_message
from humpctl.service.metrics import Metrics
from humpctl.service.saving import Saver
from humpctl.service.systemd import Systemd
from humpctl.service.telegrams import Telegrams
from humpctl.service.throttle import Throttle
from humpctl.service.warmup import warm_up
from humpctl.service.worker import TableWorker
from humpctl.settings import STRAY_CAUSE, Settings, parse_host_port, stray_variables
from humpctl.yard.layout import Yard
from humpctl.yard.loading import load_yard, yard_text

_TICK_S = 0.1
_IDLE_TICK_S = 5.0  # every tick is journalled
_THREAD_SWITCH_S = 0.0002  # how long the table thread may keep the event loop waiting; Python's default is 5 ms
_SYNC_S, _SYNCS_A_SAVE = 10.0, 6
_SLOW_BROKER_S = 0.1

log = structlog.get_logger()


class Daemon:
    def __init__(self, settings: Settings, yard: Yard) -> None:
        self._settings = settings
        self._yard = yard
        saver = self._saver = Saver(settings.state_dir, yard.id, settings.journal)
        self._keeper = Keeper(yard, yard_text(settings.yard), settings.advisor, saver.saved, saver.store)
        self._keeper.check()
        self._topics = Topics(yard.id, yard.wagon_types)
        self._metrics = Metrics()
        self._telegrams = Telegrams(settings, yard)
        self._throttle = Throttle()
        self._health = Health(self._on_condition)
        self._link = Link(settings.broker_address(), self._topics, self._metrics, self)
        self._worker = TableWorker(self._on_tables)
        self._feed = Feed(self, yard)
        self._console = console_routes(self, self._feed, yard, settings)
        self._metrics.pages.set_function(lambda: self._feed.pages)
        self._systemd = Systemd()
        self._starting: str | None = "the kernels are warming up"
        self.stopping = False

    @property
    def advisor(self) -> Advisor:
        return self._keeper.advisor

    async def run(self, listener: socket.socket) -> None:
        """Until cancelled."""
        app = make_app(self._yard.id, self._metrics.registry, self._not_ready_reason, self._calibration)
        app.include_router(self._console)
        async with serving(app, listener):
            try:
                await self._start()
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._link.run())
                    tasks.create_task(self._keep_saving())
                    tasks.create_task(self._tick())
                    tasks.create_task(self._keep_feeding())
                    self._systemd.tell("READY=1")
            finally:
                self._systemd.tell("STOPPING=1")
                self._worker.stop()
                if self._starting is None:
                    self._saver.close(self.advisor.learned)

    def now_s(self) -> float:
        return time.time() if self._settings.clock == "wall" else self.advisor.ts.timestamp()

    def trouble(self) -> str | None:
        return self._not_ready_reason() or (None if self._link.answering else "the broker is not answering")

    def act(self, event: Input) -> None:
        if self._starting:
            raise InputError(f"not yet: {self._starting}")
        self._handle(event)
        log.info("operator_action", topic=short_topic(event), operator=getattr(event, "operator", None))

    def on_connect(self) -> None:
        for message in self.advisor.standing_messages():
            self._link.send(message)
        self._handle(Outage(unix_s=self._arrival().unix_s))
        self._health.set("broker", None)
        self._send_status()

    def on_disconnect(self) -> None:
        if not self.stopping:
            self._health.set("broker", "The broker is away, so there is no advice. Stop the hump.", "critical")

    def on_overflow(self) -> None:
        self._metrics.shed.labels("queue").inc()
        self._health.passing("overload", "Messages come faster than they are read; some are dropped. Find the sender.")

    def on_round_trip(self, seconds: float) -> None:
        slow = f"The broker takes {1000 * seconds:.0f} ms to answer, so advice comes late. Check it and the network."
        self._health.set("slow_broker", slow if seconds > _SLOW_BROKER_S else None)

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        began_s, arrival = time.perf_counter(), self._arrival(retained)
        self._worker.give_way()
        kind, telegram = self._topics.kind(topic), topic == self._topics.telegram
        if not telegram and (kind is None or not issubclass(kind, Input)):
            return  # amqtt hands out retained messages that were never subscribed to
        if not self._throttle.admits(topic, began_s):
            self._metrics.shed.labels("rate").inc()
            self._health.passing("overload", f"Too many messages on {topic[:200]}; some are dropped. Check the sender.")
            return
        event, name = None, kind.TOPIC if kind else TELEGRAM
        try:
            event = (
                self._telegrams.read(payload, retained, self.now_s())
                if telegram
                else self._topics.decode(topic, payload)
            )
            assert isinstance(event, Input)
            if not (isinstance(event, Clock) and self._settings.clock == "wall"):
                self._handle(event, arrival, began_s)
        except InputError as error:
            cause = str(error).removeprefix(f"{topic}: ")
            if event is None:
                self._keeper.note_refused(topic, payload, cause, arrival)
            self._metrics.rejected.labels(name).inc()
            log.warning("message_rejected", topic=topic[:200], cause=cause)
            if name in (TELEGRAM, TrainList.TOPIC):
                self._health.passing(
                    "list_refused", f"A train list was refused: {cause[:500]}. Send it again, put right."
                )
        else:
            self._metrics.received.labels(name).inc()

    async def _start(self) -> None:
        await asyncio.to_thread(warm_up, self._yard, self._settings.advisor)
        log.info("kernels_warm")
        if cause := await asyncio.to_thread(shortfall, self._yard, self._settings.advisor.limits):
            log.warning("limits_out_of_reach", cause=cause)
        self._starting = "the journal is being replayed"
        for order in await asyncio.to_thread(self._keeper.resume):
            self._worker.order(order)
        if self.advisor.busy:
            log.info("train_resumed")
        gc.collect()
        gc.freeze()  # or a full collection would walk all of numba's objects in mid-train
        gc.enable()
        self._starting = None
        for hump in self.advisor.hump_states:
            self._metrics.show_hump(hump)
        for alarm in [alarm for alarm in self.advisor.alarms if alarm.kind in KINDS]:
            self._handle(Condition(kind=alarm.kind, message=None))
        if trouble := self._keeper.trouble:
            what = "Report fences, closed tracks and retarders switched out again, and check the disk."
            self._health.passing("journal_damaged", f"{trouble}. {what}")
        self._saver.watch_journal(self._health, self._metrics)

    def _arrival(self, retained: bool = False) -> Arrival:
        return Arrival(unix_s=time.time() if self._settings.clock == "wall" else None, retained=retained)

    def _calibration(self) -> Calibration:
        return self.advisor.calibration()

    def _not_ready_reason(self) -> str | None:
        return self._starting or (None if self._link.connected else "not connected to the broker")

    async def _keep_feeding(self) -> None:
        """A fault in the picture must not stop the advice."""
        while True:
            try:
                await self._feed.run()
            except Exception:
                self._fail("console_failed")
                await asyncio.sleep(_SYNC_S / 10)

    async def _keep_saving(self) -> None:
        while True:
            for _ in range(_SYNCS_A_SAVE):
                self._metrics.show_state(self.advisor.alarms, self._calibration(), self.advisor.power_fractions)
                await asyncio.sleep(_SYNC_S)
                await self._saver.sync()
            self._saver.save(self.advisor.learned)

    async def _tick(self) -> None:
        ticked_s = 0.0
        while True:
            due_s = time.monotonic() + _TICK_S
            await asyncio.sleep(_TICK_S)
            self._metrics.loop_lag.observe(max(time.monotonic() - due_s, 0.0))
            wanted = self.advisor.moving or due_s > ticked_s + _IDLE_TICK_S
            if self._settings.clock == "wall" and wanted and self._link.answering:
                ticked_s, arrival = due_s, self._arrival()
                self._handle(Clock(ts=timestamp(arrival.unix_s or 0.0)), arrival)
            self._saver.watch_journal(self._health, self._metrics)
            self._systemd.alive()

    def _handle(self, event: Event, arrival: Arrival | None = None, began_s: float | None = None) -> None:
        try:
            outputs = self._keeper.handle(event, arrival or self._arrival())
        except InputError:
            raise
        except Exception:
            self._fail("event_failed")  # one cut may go without advice, but the rest of the train must not
            return
        for output in outputs:
            if isinstance(output, TableOrder):
                self._worker.order(output)
            else:
                self._link.send(output)
                self._feed.notice(output)
                if began_s is not None and isinstance(output, Advice) and output.stage == "entry":
                    self._metrics.advice_latency.observe(time.perf_counter() - began_s)
                asyncio.get_running_loop().call_later(0.001, self._record, output)  # once it is on the wire

    def _on_tables(self, ready: TablesReady, seconds: float, error: Exception | None) -> None:
        self._metrics.table_build.observe(seconds)
        if error is not None:
            self._fail("tables_failed", error)
        self._handle(ready)

    def _on_condition(self, condition: Condition) -> None:
        self._handle(condition)
        if condition.kind != "broker":
            self._send_status()

    def _record(self, message: Message) -> None:
        self._metrics.count(message)
        log_message(message)
        if isinstance(message, Calibration):
            self._saver.save(self.advisor.learned)

    def _fail(self, what: str, error: Exception | None = None) -> None:
        self._metrics.errors.inc()
        log.error(what, exc_info=error or True)
        self._health.passing("internal_error", "An internal error; see the log. Watch the advice with care.")

    def _send_status(self) -> None:
        reason = self._health.reason
        self._link.send(Status(ts=timestamp(time.time()), state="degraded" if reason else "ready", reason=reason))


def run_daemon(settings: Settings) -> None:
    """Until SIGTERM or SIGINT."""
    yard = load_yard(settings.yard)
    with state_dir.held(settings.state_dir) if settings.state_dir else contextlib.nullcontext():
        daemon = Daemon(settings, yard)
        listener = listen(*parse_host_port(settings.http))
        configure_logs(settings.log_level)
        sys.setswitchinterval(_THREAD_SWITCH_S)
        host, port = listener.getsockname()[:2]
        log.info("starting", yard=yard.id, http=f"{host}:{port}", clock=settings.clock, pid=os.getpid())
        if settings.state_dir is None:
            log.warning("no_journal", cause="no state_dir is set")
        for name in stray_variables():
            log.warning("stray_variable", name=name, cause=STRAY_CAUSE)
        asyncio.run(_until_signalled(daemon, listener))
    log.info("stopped")


async def _until_signalled(daemon: Daemon, listener: socket.socket) -> None:
    task = asyncio.create_task(daemon.run(listener))

    def stop() -> None:
        daemon.stopping = True
        task.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    with contextlib.suppress(asyncio.CancelledError):
        await task
