import subprocess
import sys

from tests.helpers import DATA

CODE = """
import sys
from numba.core.registry import CPUDispatcher
from humpctl.advisor.model import Model
from humpctl.service.warmup import warm_up
from humpctl.advisor.core import Advisor
from humpctl.studies.closed_loop import START_UNIX_S, hump
from humpctl.yard.loading import load_yard
from humpsim.simulator import Simulator
from humpsim.traffic import jobs

def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("humpctl")]
    kernels = {k for module in modules for k in vars(module).values() if isinstance(k, CPUDispatcher)}
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}

yard = load_yard(sys.argv[1])
warm_up(yard, Model())
warm = signatures()
job = next(jobs(yard, 1, 1, speed_mps=yard.highest_speed_mps))
hump(Simulator(yard, job, START_UNIX_S), Advisor(yard, Model(advise_humping_speed=False)).handle)
assert len(warm) > 5
assert signatures() == warm, signatures() - warm
"""


def test_nothing_is_left_to_compile_once_the_daemon_is_warm():
    for yard in ("reference", "small", str(DATA / "one-position.toml")):
        done = subprocess.run([sys.executable, "-c", CODE, yard], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
