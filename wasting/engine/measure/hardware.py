"""What the work runs on. Nothing here names the computer or its user."""

import math
import os
import platform
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from wasting.engine import devices
from wasting.engine.batching import Engine

CPU_INFO = Path("/proc/cpuinfo")


class Hardware(NamedTuple):
    cpu: str
    cores: int  # that this process may use
    memory_gb: float  # empty where the system does not tell
    system: str
    device_kind: str
    devices: int
    device_memory_gb: float  # that JAX may use on each. Empty for a CPU
    chunk_mb: int


def cpu_model() -> str:
    """With its family and model where known, since a rented computer often gives only a brand."""
    with suppress(OSError, KeyError):
        lines = (line.partition(":") for line in CPU_INFO.read_text().splitlines())
        facts = {name.strip(): value.strip() for name, _, value in lines}
        known = [f"{name} {facts[name]}" for name in ("cpu family", "model") if name in facts]
        return facts["model name"] + (f" ({', '.join(known)})" if known else "")
    if platform.system() == "Darwin":
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
    return platform.processor() or platform.machine()


def _memory_bytes() -> int | None:
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return None


def _gb(count: int | None) -> float:
    return float(round(count / 2**30)) if count else math.nan


def hardware_of(engine: Engine) -> Hardware:
    device = engine.devices[0]
    return Hardware(
        cpu=cpu_model(),
        cores=devices.cores(),
        memory_gb=_gb(_memory_bytes()),
        system=f"{platform.system()} {platform.machine()}",
        device_kind=device.device_kind,
        devices=len(engine.devices),
        device_memory_gb=_gb(devices.memory_bytes(device)),
        chunk_mb=engine.budget_bytes // 2**20,
    )
