import pytest

from humpctl.studies.processes import broker_process, find_mosquitto, free_port
from tests.helpers import need


@pytest.fixture(params=["amqtt", "mosquitto"])
def broker_kind(request):
    need(request.param == "amqtt" or find_mosquitto(), "mosquitto")
    return request.param


@pytest.fixture
def port(broker_kind):
    port = free_port()
    with broker_process(broker_kind, port):
        yield port
