"""Where can the kernels run?"""

from wasting.jobs.declare import JobGroup, job
from wasting.report.result import Result


@job(JobGroup.TOOLS)
def devices() -> Result:
    """List the processors and graphics cards found, and which ones jobs use."""
    import pandas as pd

    from wasting.engine import cache
    from wasting.engine.devices import available, budget_bytes, choose
    from wasting.engine.plugin import GPU_PLATFORMS, allowed_platforms, start_devices

    every = available()
    # Naming the platform leaves it to the summary to speak of a plugin that failed.
    chosen = choose(every[0].platform if every else "auto")
    default = chosen[0]
    table = pd.DataFrame(
        {
            "device": [device.platform for device in every],
            "kind": [device.device_kind for device in every],
            "index": [device.id for device in every],
            "chunk_mb": [budget_bytes(device) // 2**20 for device in every],
            "default": [device in chosen for device in every],
        }
    )
    summary = f"Jobs run on the {default.platform.upper()}, in float64."
    platforms = allowed_platforms()
    if platforms and not set(platforms) & set(GPU_PLATFORMS):
        summary += f" JAX_PLATFORMS={','.join(platforms)} allows no GPU."
    elif default.platform == "cpu":
        summary += f" {start_devices() or 'JAX finds no GPU.'}"
    folder = cache.cache_folder()
    kept = (
        f"is kept in the folder {folder}"
        if folder
        else "is not kept: there is no private folder for it"
    )
    return Result(
        summary=summary,
        table=table,
        assumptions=(f"Compiled code {kept}.",),
        named_paths=(str(folder),) if folder else (),
        device=default.platform,
    )
