"""Whether the kernel's loops over replicas became vector instructions on this processor."""

import re
from collections import Counter
from typing import Any, cast

import numba

from humpctl.physics import kernel
from humpctl.studies.timing.in_process import sample_trial
from humpctl.yard.loading import load_yard


def roots_and_divisions() -> Counter[str]:
    """By instruction and register, on x86-64. Single-precision roots occur only in those loops."""
    sample_trial(load_yard()).series.roll((5.0, 5.0, 2.0))
    cached = cast(Any, kernel.roll)
    fresh = numba.jit(**cached.targetoptions)(cached.py_func)  # code from the cache cannot be inspected
    fresh.compile(cached.signatures[0])
    found = re.findall(r"\bv?(r?sqrt(?:14)?[ps]s|div[ps]s)\s.*%([xyz]mm)", fresh.inspect_asm(cached.signatures[0]))
    return Counter(f"{name} {register}" for name, register in found)
