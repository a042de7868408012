"""Choice of device, and how much memory a chunk of work may take on it."""

import os
import sys
from functools import cache

import jax
import jaxlib.version
from jax import Device

from wasting.engine.plugin import GPU_PLATFORMS, HOW_TO_INSTALL, allowed_platforms, start_devices
from wasting.errors import InputError
from wasting.messages import option

# Small enough for a chunk's intermediates to stay near the processor's cache.
CPU_BUDGET_BYTES = 16 * 2**20
GPU_BUDGET_SHARE = 1 / 8
MAX_THREADS = 8


def _find(platform: str) -> list[Device]:
    start_devices()
    try:
        return list(jax.local_devices(backend=platform))
    except RuntimeError:
        return []


def available() -> list[Device]:
    """Every device that can be used, in order of preference."""
    return _find("gpu") + _find("cpu")


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads(device: Device) -> int:
    """How many chunks to have under way at once."""
    return min(cores(), MAX_THREADS) if device.platform == "cpu" else 2


@cache
def _note_once(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


def _of_one_kind(found: list[Device]) -> tuple[Device, ...]:
    """JAX shares work only among devices of one model, and does not tell a model's speed.

    So the model whose devices have the most memory together is taken, or the first of equals.
    """
    by_kind: dict[str, list[Device]] = {}
    for each in found:
        by_kind.setdefault(each.device_kind, []).append(each)
    chosen = max(by_kind.values(), key=lambda group: sum(memory_bytes(x) or 1 for x in group))
    if len(by_kind) > 1:
        others = (f"{len(group)} × {kind}" for kind, group in by_kind.items() if group != chosen)
        _note_once(
            "Cards of different models can't share one job. Jobs use the model with the most "
            f"memory in total: {len(chosen)} × {chosen[0].device_kind}. Not used: "
            f"{', '.join(others)}. To choose other cards, set CUDA_VISIBLE_DEVICES."
        )
    return tuple(chosen)


def _why_none(device: str) -> str:
    """Why JAX has no device for this choice, with the remedy."""
    platforms, plugin_failure = allowed_platforms(), start_devices()
    wanted = GPU_PLATFORMS if device == "gpu" else ["cpu"]
    if platforms and not set(wanted) & set(platforms):
        setting = ",".join(platforms)
        needed, remedy = "the CPU", f"set JAX_PLATFORMS={setting},cpu"
        if device == "gpu":
            needed, remedy = "a GPU", "use " + option("device", "cpu")
        return (
            f"This work needs {needed}, which JAX_PLATFORMS={setting} does not allow. Unset "
            "JAX_PLATFORMS, or " + remedy + "."
        )
    if plugin_failure:
        return f"{plugin_failure} Or use " + option("device", "cpu") + "."
    return (
        option("device", "gpu")
        + " was asked for, but JAX finds no GPU. Use "
        + option("device", "cpu")
        + f". {HOW_TO_INSTALL} 'wasting devices' lists what there is."
    )


def choose(device: str) -> tuple[Device, ...]:
    """The devices for `auto`, `cpu` or `gpu`: all that there are of one model."""
    if jaxlib.version.__version__ == "0.10.2":
        raise InputError(
            "jaxlib 0.10.2 is installed, and it returns wrong numbers without a warning. "
            'Run: pip install "jax!=0.10.2" "jaxlib!=0.10.2"'
        )
    usable = available() if device == "auto" else _find(device)
    if not usable:
        raise InputError(_why_none(device))
    plugin_failure = start_devices()
    if plugin_failure and device != "cpu" and usable[0].platform == "cpu":
        _note_once(
            f"{plugin_failure} The CPU is used, and "
            + option("device", "cpu")
            + " hides this note."
        )
    return _of_one_kind([each for each in usable if each.platform == usable[0].platform])


def memory_bytes(device: Device) -> int | None:
    """The device's own memory, where it reports any."""
    return (device.memory_stats() or {}).get("bytes_limit")


def budget_bytes(device: Device) -> int:
    """The memory that one chunk may take: `WASTING_CHUNK_MB`, or a default for the device."""
    setting = os.environ.get("WASTING_CHUNK_MB")
    if setting:
        if not setting.isdecimal() or int(setting) == 0:
            raise InputError(f"WASTING_CHUNK_MB is {setting!r}; expected a whole number above 0.")
        return int(setting) * 2**20
    memory = memory_bytes(device)
    return int(memory * GPU_BUDGET_SHARE) if memory else CPU_BUDGET_BYTES
