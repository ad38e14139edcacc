"""Caches of compiled code, which depends on the machine as well as on its source."""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import version

from rebuild.common.storage import cache_dir

ON_CLUSTER = "REBUILD_ON_CLUSTER"
"""Set in the environment of jobs that a scheduler sends to other machines."""


@cache
def code_target() -> str:
    """A name shared by the machines that can use one another's compiled code."""
    from llvmlite import binding

    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", binding.get_host_cpu_features().flatten())
    # Numba also keeps apart the code of each installed copy, by its path.
    digest = hashlib.sha256(os.fsencode(f"{name} {features} {__file__}")).hexdigest()[:8]
    return f"{sys.implementation.cache_tag}-numba-{version('numba')}-{digest}"


def once_for_this_cpu(key: str, make: Callable[[], None]) -> None:
    """Call `make`, unless that has been done under this key on this kind of machine."""
    marker = cache_dir() / "ready" / f"{key}-{code_target()}"
    if marker.exists():
        return
    from filelock import FileLock

    marker.parent.mkdir(parents=True, exist_ok=True)
    # One lock for all kinds of CPU. Numba lists their code in one index, which it updates with no lock, so
    # two nodes could each take the same file name for their own machine code.
    with FileLock(marker.parent / "lock"):
        if not marker.exists():
            make()
            marker.touch()
