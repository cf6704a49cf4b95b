"""Declares each option of a run, with its default, range and help. Flags and keywords follow."""

import dataclasses
import math
from typing import Any, ClassVar

from mpma_jax.engine.settings.options import IMPLEMENTATIONS, PAPER_PRESETS, SearchOptions
from mpma_jax.errors import InputError
from mpma_jax.formats.reading import ReadingOptions
from mpma_jax.keywords import option
from mpma_jax.search.config import Parameters
from mpma_jax.search.phases import LOCAL_SEARCHES, makes_moves
from mpma_jax.system import machine
from mpma_jax.system.files import Path

DEFAULT_SECONDS = 60.0
_BLOCKS_IN_A_LIMIT = 4
_SAVED_BLOCK_SECONDS = 60.0  # A scheduler may end a job with a checkpoint at any time.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options(SearchOptions, ReadingOptions):
    """All the options of a run. None leaves a value to the preset, or switches a feature off."""

    allows_stand_in: ClassVar[bool] = True  # A comparison's subclass does not.

    time_limit: float | None = option(
        float, "Stop after so many seconds (60, unless generations or moves is set)."
    )
    count_compiling: bool = option(
        bool, "Count reading, starting JAX and compiling in the time limit and the times.", True
    )
    generations: int | None = option(int, "Stop after this many generations.", high=2**29)
    moves: int | None = option(int, "Stop after this many tabu moves.", low=1)
    target: int | None = option(int, "Stop when this many cells are filled.")
    prove: bool = option(bool, "Try to prove the best square by branch and bound.", False)
    highs: bool = option(bool, "Use the exact solvers, for bounds and small problems.", True)
    solutions: int | None = option(int, "Give up to this many different completions; 0 for all.")
    sample: int | None = option(
        int, "Draw this many equally likely completions, by the seed.", low=1
    )
    explain: bool = option(bool, "Name a few givens that alone prevent a completion.", False)

    initial: Any = option(object, "A square to start from. Only the givens are sure to stay.")
    output: Path | None = option(str, "Where the square goes, refreshed as it improves.")
    keep_labels: bool = option(bool, "Give text and CSV the input's labels back.", False)
    report: Path | None = option(str, "Where the JSON report goes.")
    proof: Path | None = option(str, "Where a proof of the bound goes: FILE.vipr or .vipr.gz.")
    plot: Path | None = option(str, "Where a picture goes (needs the extra `plot`).")
    checkpoint: Path | None = option(str, "Save the search here, and resume if the file exists.")
    checkpoint_seconds: float = option(float, "Seconds between checkpoints.", 10.0)

    implementation: str = option(
        IMPLEMENTATIONS, "Whole-array operators, or those tuned for a CPU.", "auto"
    )
    devices: int | None = option(
        int, "How many GPUs to use, or without one, cores (all).", None, 1, 1024
    )
    coordinator: str | None = option(str, "HOST:PORT of process 0, to run across machines.")
    num_processes: int | None = option(int, "How many processes take part.", low=1, high=2**16)
    process_id: int | None = option(int, "The number of this process, from 0.", high=2**16)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "prove", self.prove or self.proof is not None)
        for flag in ("proof", "prove", "explain"):
            if getattr(self, flag) and not self.highs:
                raise InputError(f"--{flag} needs HiGHS, which --nohighs switches off")
        if self.solutions is not None and self.sample is not None:
            raise InputError(
                "--sample draws completions at random, and --solutions lists different ones; "
                "pass only one of them"
            )
        for flag in ("solutions", "sample"):
            if getattr(self, flag) is not None and self.coordinator is not None:
                raise InputError(f"--{flag} runs in one process, without --coordinator")
        cluster = (self.coordinator, self.num_processes, self.process_id)
        if None in cluster and cluster != (None,) * 3:
            raise InputError("--coordinator, --num_processes and --process_id go together")
        if self.coordinator is not None:
            host, _, port = str(self.coordinator).rpartition(":")
            if not (host and port.isdecimal() and 0 < int(port) < 2**16):
                raise InputError(f"--coordinator={self.coordinator}: expected HOST:PORT")
            if (self.process_id or 0) >= (self.num_processes or 0):
                raise InputError(f"--process_id={self.process_id}: must be below --num_processes")

    @property
    def seconds(self) -> float:
        """The time limit in force, which may be infinite."""
        if self.time_limit is not None:
            return self.time_limit
        counted = self.generations is not None or (self.moves is not None and self._makes_moves)
        return math.inf if counted else DEFAULT_SECONDS

    @property
    def block_seconds(self) -> float:
        """How long a block of children may take. A run that stops loses the one under way."""
        is_saved = self.checkpoint is not None
        return min(
            self.seconds / _BLOCKS_IN_A_LIMIT, _SAVED_BLOCK_SECONDS if is_saved else math.inf
        )

    @property
    def _makes_moves(self) -> bool:
        """Whether a count of tabu moves can end the search. `fast` may never make one."""
        if users := self.user_operators.get("local_search"):
            return users.counts_moves
        named = LOCAL_SEARCHES.get(str(self.local_search))
        home = named.preset if named else self.preset
        if self.preset not in PAPER_PRESETS or home not in PAPER_PRESETS:
            return False
        counts = {x: y for x, y in self.given.items() if x in ("phase1_moves", "phase2_moves")}
        return makes_moves(Parameters(**PAPER_PRESETS[home] | counts))

    @property
    def cpu_devices(self) -> int | None:
        """The value of `devices` if it counts cores, and None if it is unset or counts GPUs."""
        if self.devices is None or (self.implementation != "cpu" and machine.has_accelerator()):
            return None
        return self.devices

    @property
    def cores(self) -> int:
        """How many cores the run may use."""
        return self.cpu_devices or machine.usable_cores()

    @property
    def sets_limits(self) -> bool:
        """Whether the user has said how hard to try for the best extension."""
        limits = (self.time_limit, self.generations, self.moves, self.target)
        return self.prove or any(limit is not None for limit in limits)

    @property
    def is_leader(self) -> bool:
        """Whether this is the process that writes."""
        return not self.process_id
