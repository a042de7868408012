"""Numba, set to use the whole of an AVX-512 register, as the engine sets XLA. LLVM uses half."""

import llvmlite.binding
import numba

if "+avx512f" in (features := llvmlite.binding.get_host_cpu_features().flatten()):
    numba.config.CPU_FEATURES = f"{features},-prefer-256-bit"

__all__ = ["numba"]
