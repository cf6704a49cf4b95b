"""Chooses the devices of a search, and the form of its operators. It imports JAX."""

from collections.abc import Callable

import jax

from mpma_jax.engine.compiling import placement, startup
from mpma_jax.engine.compiling.cluster import Cluster
from mpma_jax.engine.compiling.devices import Devices
from mpma_jax.engine.compiling.implementations import fault_of_cpu_forms
from mpma_jax.engine.generations.state import SearchState
from mpma_jax.engine.settings.resolved import Settings
from mpma_jax.errors import InputError
from mpma_jax.messages import Channel, Note
from mpma_jax.problem.reduction import Reduction
from mpma_jax.run.options import Options
from mpma_jax.run.search_status import TRIAL, SearchStatus
from mpma_jax.search.phases import needs_whole_arrays


def choose_devices(
    reduction: Reduction, options: Options, state: SearchState
) -> tuple[Devices, str | None]:
    """Starts JAX, and returns the devices for a search, with the reason if there was a choice."""
    cluster = Cluster(options.coordinator, options.num_processes, options.process_id)
    startup.start_jax(options.devices, cluster)
    platform = jax.default_backend()

    def cpus() -> Devices:
        return startup.take_devices("cpu", options.cpu_devices, cluster)

    if platform == "cpu":
        return cpus(), None

    asked = f"--implementation={options.implementation} asks for it"
    if options.implementation == "cpu":
        if not startup.has_cpu():
            raise InputError("--implementation=cpu: JAX_PLATFORMS leaves the CPU out")
        return cpus(), asked
    accelerators = startup.take_devices(platform, options.devices, cluster)
    if options.implementation == "array":
        return accelerators, asked
    if not startup.has_cpu():
        return accelerators, "JAX_PLATFORMS leaves the CPU out"

    resumed = state.settings if state.has_begun else None
    choice = placement.place(reduction, options, options.cores, resumed)
    # Process 0 decides: it alone has read the checkpoint, and the others' cores may differ.
    decision = accelerators.from_leader(bytes([choice.on_accelerator]) + choice.reason.encode())
    on_accelerator = decision[0]
    reason = decision[1:].decode()
    if on_accelerator:
        return accelerators, reason
    return cpus(), f"{reason}, which --implementation=array would use"


def cpu_devices(options: Options) -> Devices:
    """Starts JAX, and returns its CPU devices, for work that has no form for a GPU."""
    startup.start_jax(options.devices, Cluster())
    if not startup.has_cpu():
        raise InputError("drawing completions needs the CPU, which JAX_PLATFORMS leaves out")
    return startup.take_devices("cpu", options.cpu_devices, Cluster())


def cpu_forms_work(channel: Channel, pause: Callable[[], None]) -> bool:
    """Returns whether the CPU forms work with this JAX, and sends a warning if they do not."""
    if fault := fault_of_cpu_forms(lambda text: channel.send(Note(text)), pause):
        channel.send(Note(fault, is_warning=True))
    return fault is None


def uses_cpu_forms(
    channel: Channel, reduction: Reduction, options: Options, settings: Settings, devices: Devices
) -> bool:
    """Returns whether a search should use the CPU forms of its operators."""
    if devices.platform != "cpu" or options.implementation == "array":
        return False
    if needs_whole_arrays(settings, bool(reduction.instance.layers)):
        return False
    if options.implementation == "cpu":
        return True

    def pause() -> None:
        channel.send(SearchStatus(stage=TRIAL))
        if devices.processes == 1:  # Those of a cluster can only stop together, so they sit it out.
            channel.pause()

    return cpu_forms_work(channel, pause)
