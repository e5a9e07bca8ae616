"""One JSON object a line on standard error, for the daemon and the libraries under it."""

import contextlib
import io
import logging
import os
import sys
from typing import TextIO, cast

import structlog

from humpctl.messages.base import Message
from humpctl.messages.outputs import Advice, Alarm, Plan

log = structlog.get_logger()


class _Stderr(io.TextIOBase):
    """A full disk under the log must not stop the advice."""

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError):
            os.write(sys.stderr.fileno(), text.encode(errors="replace"))
        return len(text)


def log_message(message: Message) -> None:
    match message:
        case Advice():
            fields = message.model_dump(include={"train_id", "cut", "position", "exit_speed_mps", "quality", "reason"})
            (log.info if message.stage == "entry" else log.debug)(f"{message.stage}_advice", **fields)
        case Alarm(active=True, acknowledged=False):
            log.warning("alarm_raised", id=message.id, message=message.message)
        case Alarm():
            log.info("alarm_acknowledged" if message.active else "alarm_cleared", id=message.id)
        case Plan():
            log.info("plan", train_id=message.train_id, cuts=len(message.cuts), risk=message.risk)


def configure_logs(level: str) -> None:
    stream = cast(TextIO, _Stderr())
    shared: list[structlog.typing.Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True, key="ts"),
        structlog.processors.format_exc_info,
    ]
    structlog.configure(
        processors=[*shared, structlog.processors.JSONRenderer()],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(stream),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(stream)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=structlog.processors.JSONRenderer(), foreign_pre_chain=shared)
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
