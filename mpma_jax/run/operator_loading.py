"""Makes a user's operators ready for a run. It imports JAX only if there are any."""

import dataclasses
from typing import Any, TypeVar

from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.engine.user.loading import load
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.options import Options

_Options = TypeVar("_Options", bound=Options)


def with_operators_loaded(options: _Options) -> _Options:
    """Returns the options with each function imported, and its signature checked."""
    if not options.user_operators:
        return options
    from mpma_jax.engine.compiling import startup
    from mpma_jax.engine.compiling.cluster import Cluster

    # A user's module may use JAX as it is imported. It would then start with a single device.
    cluster = Cluster(options.coordinator, options.num_processes, options.process_id)
    startup.start_jax(options.devices, cluster)
    loaded: dict[str, Any] = dict(load(options.user_operators))
    return dataclasses.replace(options, **loaded)


def with_operators_checked(settings: Settings, reduction: Reduction) -> Settings:
    """Returns the settings with each function traced; see `engine.user.fingerprints`."""
    if not settings.user_operators:
        return settings
    from mpma_jax.engine.user.fingerprints import with_fingerprints

    return with_fingerprints(settings, reduction)
