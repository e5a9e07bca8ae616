"""The daemon: a thin shell that feeds the advisor from the broker and builds its tables on a thread."""

import asyncio
import contextlib
import gc
import os
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import structlog

from humpctl.advisor.core import Advisor, Event
from humpctl.advisor.learning import Learned
from humpctl.advisor.planning import TableOrder, TablesReady
from humpctl.errors import InputError
from humpctl.messages.base import Message, timestamp
from humpctl.messages.broker import BrokerAddress
from humpctl.messages.inputs import Clock, Input
from humpctl.messages.outputs import Advice, Alarm, Calibration, Plan, Status
from humpctl.messages.topics import Topics
from humpctl.service.calibration_file import CalibrationFile
from humpctl.service.http import listen, make_app, serving
from humpctl.service.link import Link
from humpctl.service.logs import configure_logs
from humpctl.service.metrics import Metrics
from humpctl.service.warmup import warm_up
from humpctl.service.worker import TableWorker
from humpctl.settings import Settings, parse_host_port
from humpctl.yard.layout import Yard
from humpctl.yard.loading import load_yard

_TICK_S = 0.1
_THREAD_SWITCH_S = 0.0002  # how long the table thread may keep the event loop waiting; Python's default is 5 ms
_SAVE_S = 60.0
_DEGRADED_S = 60.0

log = structlog.get_logger()


class Daemon:
    def __init__(self, settings: Settings, yard: Yard) -> None:
        self._settings = settings
        self._yard = yard
        self._file = CalibrationFile(settings.state_dir, yard.id) if settings.state_dir else None
        self._advisor = Advisor(yard, settings.advisor, self._file.load() if self._file else None)
        self._saved = self._advisor.learned.model_copy(deep=True)
        self._saver = ThreadPoolExecutor(1, "calibration")
        self._topics = Topics(yard.id)
        self._metrics = Metrics()
        address = BrokerAddress.parse(settings.broker)
        self._link = Link(address, self._topics, self._metrics, self._on_connect, self._on_message)
        self._worker = TableWorker(self._on_tables)
        self._warm = False
        self._recovery: asyncio.TimerHandle | None = None

    async def run(self, listener: socket.socket) -> None:
        """Until cancelled."""
        app = make_app(self._yard.id, self._metrics.registry, self._not_ready_reason, self._advisor.calibration)
        async with serving(app, listener):
            try:
                await asyncio.to_thread(warm_up, self._yard, self._settings.advisor)
                gc.collect()
                gc.freeze()  # or a full collection would walk all of numba's objects in mid-train
                self._warm = True
                log.info("kernels_warm")
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._link.run())
                    tasks.create_task(self._keep_saving())
                    if self._settings.clock == "wall":
                        tasks.create_task(self._tick())
            finally:
                self._worker.stop()
                self._save()
                self._saver.shutdown()

    async def _keep_saving(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_S)
            self._save()

    def _save(self) -> None:
        if self._file is not None and self._advisor.learned != self._saved:
            self._saved = self._advisor.learned.model_copy(deep=True)
            self._saver.submit(_write, self._file, self._saved)

    def _not_ready_reason(self) -> str | None:
        if not self._warm:
            return "the kernels are warming up"
        return None if self._link.connected else "not connected to the broker"

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            self._handle(Clock(ts=timestamp(time.time())))

    def _on_connect(self) -> None:
        self._send_status()
        for message in self._advisor.standing_messages():
            self._link.send(message)

    def _on_message(self, topic: str, payload: bytes) -> None:
        began_s = time.perf_counter()
        self._worker.give_way()
        kind = self._topics.kind(topic)
        if kind is None or not issubclass(kind, Input):
            return  # amqtt hands out retained messages that were never subscribed to
        try:
            event = self._topics.decode(topic, payload)
            assert isinstance(event, Input)
            if not (isinstance(event, Clock) and self._settings.clock == "wall"):
                self._handle(event, began_s)
        except InputError as error:
            self._metrics.rejected.labels(kind.TOPIC).inc()
            log.warning("message_rejected", topic=topic, cause=str(error).removeprefix(f"{topic}: "))
        else:
            self._metrics.received.labels(kind.TOPIC).inc()

    def _handle(self, event: Event, began_s: float | None = None) -> None:
        try:
            outputs = self._advisor.handle(event)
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
                if began_s is not None and isinstance(output, Advice) and output.stage == "entry":
                    self._metrics.advice_latency.observe(time.perf_counter() - began_s)
                asyncio.get_running_loop().call_later(0.001, self._record, output)  # once it is on the wire

    def _on_tables(self, ready: TablesReady, seconds: float, error: Exception | None) -> None:
        self._metrics.table_build.observe(seconds)
        if error is not None:
            self._fail("tables_failed", error)
        self._handle(ready)

    def _record(self, message: Message) -> None:
        match message:
            case Advice():
                self._metrics.advices.labels(message.stage, message.quality).inc()
                fields = message.model_dump(
                    include={"train_id", "cut", "position", "exit_speed_mps", "quality", "reason"}
                )
                (log.info if message.stage == "entry" else log.debug)(f"{message.stage}_advice", **fields)
            case Alarm(active=True):
                self._metrics.alarms.labels(message.kind).inc()
                log.warning("alarm_raised", id=message.id, message=message.message)
            case Alarm():
                log.info("alarm_cleared", id=message.id)
            case Calibration():
                self._save()
            case Plan():
                log.info("plan", train_id=message.train_id, cuts=len(message.cuts), risk=message.risk)

    def _fail(self, what: str, error: Exception | None = None) -> None:
        self._metrics.errors.inc()
        log.error(what, exc_info=error or True)
        was_healthy = self._recovery is None
        if self._recovery is not None:
            self._recovery.cancel()
        self._recovery = asyncio.get_running_loop().call_later(_DEGRADED_S, self._recover)
        if was_healthy:
            self._send_status()

    def _recover(self) -> None:
        self._recovery = None
        self._send_status()

    def _send_status(self) -> None:
        ts = timestamp(time.time())
        if self._recovery is None:
            self._link.send(Status(ts=ts, state="ready"))
        else:
            self._link.send(Status(ts=ts, state="degraded", reason="an internal error; see the log"))


def _write(file: CalibrationFile, learned: Learned) -> None:
    """Advice matters more than the file, so a failure is only logged."""
    try:
        file.save(learned)
    except OSError as error:
        log.error("calibration_not_saved", file=str(file.path), cause=error.strerror)


def run_daemon(settings: Settings) -> None:
    """Until SIGTERM or SIGINT."""
    yard = load_yard(settings.yard)
    if (folder := settings.state_dir) is not None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"state_dir: cannot make {folder}: {error.strerror}") from None
    daemon = Daemon(settings, yard)
    listener = listen(*parse_host_port(settings.http))
    configure_logs(settings.log_level)
    sys.setswitchinterval(_THREAD_SWITCH_S)
    host, port = listener.getsockname()[:2]
    log.info("starting", yard=yard.id, http=f"{host}:{port}", clock=settings.clock, pid=os.getpid())

    async def until_signalled() -> None:
        task = asyncio.create_task(daemon.run(listener))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    asyncio.run(until_signalled())
    log.info("stopped")
