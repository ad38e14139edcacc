"""Two states of a Slurm job for which Snakemake's plugin would wait for ever."""

import inspect
from collections import Counter
from typing import Any

from rebuild.common.notices import notify

_LOOKS = 3  # a pre-empted job that Slurm is going to requeue has that state only for a moment
_UNKNOWN = (
    "This version of Snakemake's Slurm plugin is left as it is. "
    "If the run waits for a job that was cancelled or pre-empted, stop it and give the same command again."
)


def mend_job_states() -> None:
    """Have the plugin take `CANCELLED by 1000`, and a job that stays `PREEMPTED`, for failures.

    This wraps a private function. If that is gone, or answers in another form, the plugin has its way.
    """
    import snakemake_executor_plugin_slurm as plugin

    query: Any = getattr(plugin, "query_job_status", None)
    if not inspect.iscoroutinefunction(query):
        notify(_UNKNOWN)
        return
    preempted = Counter[str]()

    def plain(job: str, state: str) -> str:
        preempted[job] = preempted[job] + 1 if state == "PREEMPTED" else 0
        return "CANCELLED" if preempted[job] >= _LOOKS else state.partition(" ")[0]

    async def mended(*arguments: Any, **named: Any) -> Any:
        match answer := await query(*arguments, **named):
            case (dict(states), duration_s) if all(isinstance(state, str) for state in states.values()):
                return {job: plain(job, state) for job, state in states.items()}, duration_s
        return answer

    plugin.query_job_status = mended
