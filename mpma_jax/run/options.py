"""Every option of a run, once: its default, range and help. Flags and keywords come from here."""

import dataclasses
import difflib
import math
import numbers
import os
from typing import Any

from mpma_jax.errors import InputError

# The options that decide the search's path.
SEARCH_OPTIONS = (
    *("preset", "seed", "pop", "crossover", "matching", "phase1_moves", "phase2_moves"),
    *("phi", "phi2", "alpha", "gamma", "beta"),
)
PRESETS = ("fast", "paper", "paper_partial")
CROSSOVERS = ("belief", "aux", "ux", "gpx", "magx", "none")
MATCHINGS = ("nearest", "random")
IMPLEMENTATIONS = ("auto", "array", "cpu")
DEFAULT_SECONDS = 60.0
Path = str | os.PathLike


def _option(
    kind: Any, help: str, default: Any = None, low: float = 0, high: float = math.inf
) -> Any:
    """`kind` is a type, or a tuple of choices."""
    return dataclasses.field(
        default=default, metadata={"kind": kind, "help": help, "range": (low, high)}
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """None leaves a value to the preset, or switches a feature off."""

    preset: str = _option(PRESETS, "The algorithm.", "fast")
    seed: int = _option(int, "Equal seeds give equal squares.", 0, high=2**32 - 1)
    pop: int | None = _option(int, "Population size.", low=1, high=2**24)
    crossover: str | None = _option(CROSSOVERS, "The crossover.")
    matching: str | None = _option(MATCHINGS, "How the second parent is chosen.")
    phase1_moves: float | None = _option(float, "Moves per open cell in phase one.", high=5000)
    phase2_moves: float | None = _option(float, "Moves per open cell in phase two.", high=5000)
    phi: float = _option(float, "Cost of a conflict in phase one.", 0.5, 0.01, 100_000)
    phi2: float | None = _option(
        float, "The same in phase two (the open cells).", None, 0.01, 100_000
    )
    alpha: float = _option(float, "Tabu tenure per empty or conflicting cell.", 0.6, high=1000)
    gamma: float | None = _option(float, "Keep individuals open cells / gamma apart.", low=1)
    beta: float = _option(float, "An AUX child is open cells / beta from its parent.", 20.0, low=1)

    time_limit: float | None = _option(float, "Seconds (60, unless generations or moves is set).")
    generations: int | None = _option(int, "Stop after this many generations.", high=2**29)
    moves: int | None = _option(int, "Stop after this many tabu moves.", low=1)
    target: int | None = _option(int, "Stop when this many cells are filled.")
    prove: bool = _option(bool, "Try to prove the best square by branch and bound.", False)
    highs: bool = _option(bool, "Use HiGHS for the LP bound and for small problems.", True)

    initial: Any = _option(object, "A known extension to start from.")
    output: Path | None = _option(str, "Where the square goes, refreshed as it improves.")
    report: Path | None = _option(str, "Where the JSON report goes.")
    plot: Path | None = _option(str, "Where a picture goes (needs the extra `plot`).")
    checkpoint: Path | None = _option(str, "Save the search here, and resume if the file exists.")
    checkpoint_seconds: float = _option(float, "Seconds between checkpoints.", 10.0)

    implementation: str = _option(IMPLEMENTATIONS, "The form of the operators.", "auto")
    devices: int | None = _option(int, "Local devices (all GPUs, or usable cores).", None, 1, 1024)
    coordinator: str | None = _option(str, "HOST:PORT of process 0, to run across machines.")
    num_processes: int | None = _option(int, "How many processes take part.", low=1, high=2**16)
    process_id: int | None = _option(int, "This process, from 0.", high=2**16)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))
        if self.prove and not self.highs:
            raise InputError("--prove needs HiGHS, which --nohighs switches off")
        cluster = (self.coordinator, self.num_processes, self.process_id)
        if None in cluster and cluster != (None,) * 3:
            raise InputError("--coordinator, --num_processes and --process_id go together")
        if self.coordinator is not None:
            host, _, port = str(self.coordinator).rpartition(":")
            if not (host and port.isdecimal() and 0 < int(port) < 2**16):
                raise InputError(f"--coordinator={self.coordinator}: expected HOST:PORT")
            if (self.process_id or 0) >= (self.num_processes or 0):
                raise InputError(f"--process_id={self.process_id}: must be below --num_processes")

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Options":
        names = [field.name for field in dataclasses.fields(cls)]
        for unknown in sorted(keywords.keys() - set(names)):
            close = "".join(
                f"; did you mean {x}?" for x in difflib.get_close_matches(unknown, names, 1)
            )
            raise TypeError(f"solve() has no option {unknown!r}{close}")
        return cls(**keywords)

    @property
    def seconds(self) -> float:
        """The time limit in force, which may be infinite."""
        if self.time_limit is not None:
            return self.time_limit
        # The fast preset may never make a tabu move, so a count of moves alone cannot end it.
        counted = self.generations is not None or (self.moves is not None and self.preset != "fast")
        return math.inf if counted else DEFAULT_SECONDS

    @property
    def is_leader(self) -> bool:
        """Whether this is the process that writes."""
        return not self.process_id


def _checked(field: dataclasses.Field, value: Any) -> Any:
    kind, (low, high) = field.metadata["kind"], field.metadata["range"]
    if value is None or kind is object:
        return field.default if value is None else value
    problem = f"--{field.name}={value}: must be"
    if isinstance(kind, tuple):
        if value not in kind:
            raise InputError(f"{problem} one of {', '.join(kind)}")
    elif kind is str:
        if not isinstance(value, Path) or not os.fspath(value):
            raise InputError(f"{problem} a name or path")
    elif kind is bool:
        if value not in (True, False):
            raise InputError(f"{problem} true or false")
    else:
        expected = numbers.Integral if kind is int else numbers.Real
        if isinstance(value, bool) or not isinstance(value, expected):
            raise InputError(f"{problem} a {'whole ' * (kind is int)}number")
        number = kind(value)
        if not low <= number <= high or number == math.inf:
            limits = f"finite and at least {low}" if high == math.inf else f"from {low} to {high}"
            raise InputError(f"{problem} {limits}")
        return number
    return value
