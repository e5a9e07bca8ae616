"""The daemon's Prometheus metrics. Every label takes a fixed, small set of values."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_LATENCY_BUCKETS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5)
_BUILD_BUCKETS_S = (0.05, 0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 30)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.received = self._counter("messages_received", "Messages taken in", "topic")
        self.rejected = self._counter("messages_rejected", "Malformed messages, which changed nothing", "topic")
        self.dropped = self._counter("messages_dropped", "Messages not published, for want of a broker")
        self.advices = self._counter("advices", "Advice given", "stage", "quality")
        self.alarms = self._counter("alarms", "Alarms raised", "kind")
        self.errors = self._counter("internal_errors", "Events or tables that failed through a fault in humpctl")
        self.connections = self._counter("broker_connections", "Connections made to the broker")
        self.connected = Gauge("humpctl_broker_connected", "1 while connected", registry=self.registry)
        self.advice_latency = self._histogram(
            "advice_latency", "From receiving an entry to having its advice", _LATENCY_BUCKETS_S
        )
        self.table_build = self._histogram("table_build", "Time to build tables and a plan", _BUILD_BUCKETS_S)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"humpctl_{name}_total", text, labels, registry=self.registry)

    def _histogram(self, name: str, text: str, buckets_s: tuple[float, ...]) -> Histogram:
        return Histogram(f"humpctl_{name}_seconds", text, buckets=buckets_s, registry=self.registry)
