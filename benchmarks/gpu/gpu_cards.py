"""Cards to compile for, described by NVIDIA's published figures."""

from types import SimpleNamespace
from typing import NamedTuple

import jax
from jax.experimental import topologies

from wasting.engine import devices

KB, MB, GB = 2**10, 2**20, 2**30
SHARE_FOR_JAX = 0.75  # of a card's memory, by default


class Card(NamedTuple):
    name: str
    compute_capability: tuple[int, int]
    multiprocessors: int
    cores_each: int  # for float32
    threads_each: int
    shared_bytes_each: int
    clock_ghz: float
    l2_bytes: int
    memory_bytes: int
    bytes_per_second: int

    @property
    def budget_bytes(self) -> int:
        """What the engine would allow one chunk."""
        stats = {"bytes_limit": int(SHARE_FOR_JAX * self.memory_bytes)}
        return devices.budget_bytes(SimpleNamespace(memory_stats=lambda: stats))

    def device(self) -> jax.Device:
        """One that can be compiled for, and can run nothing. It needs JAX's CUDA plugin."""
        major, minor = self.compute_capability
        # XLA's GpuTargetConfigProto. The fixed figures are the same on every recent card.
        config = f"""
            platform_name: "CUDA"
            device_description_str: "{self.name}"
            gpu_device_info {{
                cuda_compute_capability {{ major: {major} minor: {minor} }}
                core_count: {self.multiprocessors}
                fpus_per_core: {self.cores_each}
                clock_rate_ghz: {self.clock_ghz}
                device_memory_size: {self.memory_bytes}
                memory_bandwidth: {self.bytes_per_second}
                l2_cache_size: {self.l2_bytes}
                shared_memory_per_core: {self.shared_bytes_each}
                shared_memory_per_block_optin: {self.shared_bytes_each - KB}
                shared_memory_per_block: {48 * KB}
                threads_per_core_limit: {self.threads_each}
                threads_per_block_limit: 1024
                threads_per_warp: 32
                registers_per_core_limit: 65536
                registers_per_block_limit: 65536
                block_dim_limit_x: {2**31 - 1}
                block_dim_limit_y: 65535
                block_dim_limit_z: 65535
            }}"""
        found = topologies.get_topology_desc(
            self.name, "cuda", target_config=config, topology="1x1x1"
        )
        return found.devices[0]


CARDS = (
    Card("A100", (8, 0), 108, 64, 2048, 164 * KB, 1.41, 40 * MB, 40 * GB, 1555 * 10**9),
    Card("RTX 3060", (8, 6), 28, 128, 1536, 100 * KB, 1.78, 3 * MB, 12 * GB, 360 * 10**9),
)
