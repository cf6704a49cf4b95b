"""The message by which a search tells its run where it is running, and what it is doing."""

import dataclasses

STARTING = "starting"
TRIAL = "trying_a_new_jax"
COMPILING = "compiling"
WAITING_FOR_JAX = (STARTING, TRIAL, COMPILING)  # stages


@dataclasses.dataclass(frozen=True)
class SearchStatus:
    """Where a search is running, what it is doing, and where its time has gone."""

    backend: str = "none"
    devices: int = 0
    processes: int = 1
    compile_seconds: float = 0.0
    implementation: str = "none"
    stage: str = STARTING
    stage_seconds: dict[str, float] = dataclasses.field(default_factory=dict)
