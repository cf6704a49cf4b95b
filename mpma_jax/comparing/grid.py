"""Runs a grid of instances, variants and seeds, and keeps one record for each run."""

import contextlib
import dataclasses
import itertools
import pathlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from mpma_jax.batch.outputs import BatchOutputs
from mpma_jax.comparing import worker
from mpma_jax.comparing.instances import by_name, name_of, shaped_for
from mpma_jax.comparing.reuse import Question, Results
from mpma_jax.comparing.stored import Record, load_run, save_record
from mpma_jax.comparing.variants import Flags, Variants, solving_flags
from mpma_jax.comparing.workers import HANG_SECONDS, Share, VariantFailed, VariantHung, Workers
from mpma_jax.engine.generations.layout import Backend, Layout
from mpma_jax.engine.settings.presets import resolve
from mpma_jax.engine.settings.resolved import usual_initializer
from mpma_jax.errors import InputError
from mpma_jax.plurals import counted
from mpma_jax.problem.instance import Instance
from mpma_jax.problem.reduction import reduce_instance
from mpma_jax.run.options import Options
from mpma_jax.run.start import check_memory, check_size
from mpma_jax.system import signals, streams
from mpma_jax.system.files import check_writable, make_folder

_Item = TypeVar("_Item")


def part_of(items: Sequence[_Item], part: str) -> Sequence[_Item]:
    """Returns every Nth item from the Kth, for the text `K/N`. So hard ones are shared out."""
    numbers = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", part)
    if not numbers or not 1 <= int(numbers[1]) <= int(numbers[2]):
        raise InputError(f"--part={part}: expected K/N with K from 1 to N, such as 3/16")
    return items[int(numbers[1]) - 1 :: int(numbers[2])]


@contextlib.contextmanager
def resumable(what_is_done: Callable[[], str]) -> Iterator[None]:
    """Says how far the work has come, if Ctrl-C or another stop signal ends it."""
    try:
        with signals.raising_on_stop_signals():
            yield
    except KeyboardInterrupt:
        streams.say(f"stopped: {what_is_done()}, and the same command resumes")
        raise


@dataclasses.dataclass
class _Entry:
    """One run of the grid, with its outcome once it has one."""

    name: str
    variant: str
    question: Question
    record: Record | None = None
    error: str | None = None


def _check_run(instance: Instance, options: Options, cores: int) -> None:
    """Refuses what a run would refuse, as far as that needs none of the user's functions."""
    reduction = reduce_instance(instance)
    backend = Backend(options.cpu_devices or cores)
    check_size(reduction, options)
    check_memory(Layout.of(resolve(options, reduction, backend), reduction, backend), options)


def _has_new_start(instance: Instance, options: Options) -> bool:
    """Returns whether the same flags had another initializer, before that was a setting."""
    if options.crossover is None or options.initializer is not None:
        return False
    settings = resolve(options, reduce_instance(instance))
    return settings.initializer != usual_initializer(settings.crossover)


class _Grid:
    """The runs of a command. It finds their records, and then makes those that have none."""

    def __init__(self, variants: Variants, folder: str, fresh: bool, workers: Workers) -> None:
        self._variants = variants
        self._results = Results(folder)
        self._is_fresh = fresh
        self._workers = workers
        self._hung: dict[str, str] = {}  # each variant that has, with the instance
        self.entries: list[_Entry] = []

    def add(self, name: str, variant: str, seed: int, plain: Instance, shaped: Instance) -> None:
        flags = self._variants[variant]
        facts = [plain.fingerprint, flags, self._is_fresh]
        forgoes = len(self._variants) > 1 and flags.get("count_compiling", self._is_fresh)
        question = Question(name_of(plain), facts, seed, shaped, {}, bool(forgoes))
        self.entries.append(_Entry(name, variant, question))

    def run(self) -> None:
        list(self._workers.prepare(self._plan, self._variants))
        self._check_cores()
        waiting: dict[pathlib.Path, list[_Entry]] = {}  # Variants with equal flags share a record.
        for entry in self.entries:
            if not (entry.record or entry.error):
                waiting.setdefault(self._results.path_for(entry.question), []).append(entry)
        if waiting:
            check_writable(max(waiting, key=lambda path: len(bytes(path))), "results")
        list(self._workers.map(self._make, waiting.items()))

    def _plan(self, share: Share, variant: str) -> None:
        """Finds a variant's records, and refuses bad input for the runs that have none."""
        flags = solving_flags(self._variants[variant])
        entries = [entry for entry in self.entries if entry.variant == variant]
        try:
            for name, own in itertools.groupby(entries, lambda entry: entry.name):
                self._plan_instance(share, flags, name, list(own))
            if not all(entry.record for entry in entries):
                BatchOutputs(Options(**flags), None, [], prints=False)
                if len(self._variants) > 1 and not self._is_fresh:
                    share.ask(variant, worker.start_jax, flags)
        except InputError as error:
            raise InputError(f"variant {variant}: {error}") from None
        except VariantFailed as failure:
            self._fail([x for x in entries if not (x.record or x.error)], variant, failure)

    def _plan_instance(self, share: Share, flags: Flags, name: str, entries: list[_Entry]) -> None:
        variant = entries[0].variant
        instance = entries[0].question.instance
        options = Options(**flags)
        operators = {}
        if options.user_operators:
            operators = share.ask(variant, worker.trace, instance, flags)
        has_new_start = _has_new_start(instance, options)
        for entry in entries:
            entry.question = entry.question._replace(
                operators=operators, has_new_start=has_new_start
            )
            entry.record, verdict = self._results.find(entry.question)
            if verdict.note:
                streams.say_once(f"note: variant {variant}: {verdict.note}")
        if not all(entry.record for entry in entries):
            try:
                _check_run(instance, options, self._workers.cores)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None

    def _check_cores(self) -> None:
        """Warns of records that were made with another share than this command's runs have."""
        cores = self._workers.cores
        usual = (x for x in self.entries if "devices" not in self._variants[x.variant])
        others = sum(x.record.get("cores", cores) != cores for x in usual if x.record)
        if others and not all(entry.record for entry in self.entries):
            streams.say(
                f"warning: new runs get {counted(cores, 'core')}, but {counted(others, 'record')} "
                "had another number; pass the --jobs of those, or name a new --results folder"
            )

    def _make(self, share: Share, path_and_entries: tuple[pathlib.Path, list[_Entry]]) -> None:
        path, entries = path_and_entries
        variant, question = entries[0].variant, entries[0].question
        title = f"{entries[0].name} {variant} seed {question.seed}"
        if variant in self._hung:  # Each further run would take as long to show it.
            for entry in entries:
                entry.error = f"not tried, because it hung on {self._hung[variant]}"
            return
        flags = self._variants[variant] | {"seed": question.seed}
        has_rivals = len(self._variants) > 1
        try:
            record = share.run(
                variant, question.instance, flags, question.operators, has_rivals, self._is_fresh
            )
        except VariantFailed as failure:
            if isinstance(failure, VariantHung):
                self._hung[variant] = entries[0].name
            return self._fail(entries, title, failure)
        save_record(path, record)
        record = load_run(path, question.instance)
        for entry in entries:
            entry.record = record
        streams.say(f"{title}: {record['filled']}")

    def _fail(self, entries: list[_Entry], title: str, failure: VariantFailed) -> None:
        streams.say(f"error: {title}: failed: {failure}")
        for entry in entries:
            entry.error = str(failure)


def run_grid(
    instances: Iterable[Instance],
    variants: Variants,
    seeds: Sequence[int],
    folder: str,
    fresh_process: bool = False,
    part: str = "1/1",
    jobs: int = 1,
    hang_seconds: float = HANG_SECONDS,
) -> list[Record]:
    """Makes each run that has no record in `folder` yet, and returns the records of all.

    The variants take turns, so that their times can be compared. A `part` has all the variants of
    some instances and seeds, for the same reason.

    Each record also has its `name`, its `variant` and its `shaped` instance. That of a run that has
    failed has only those, its `seed` and an `error`.
    """
    named = by_name(instances)
    pairs = part_of(list(itertools.product(named, seeds)), part)
    shaped = shaped_for({name: named[name] for name, _ in pairs}, variants)
    with Workers(jobs, hang_seconds) as workers:
        make_folder(folder, "results")
        grid = _Grid(variants, folder, fresh_process, workers)
        for (name, seed), variant in itertools.product(pairs, variants):
            grid.add(name, variant, seed, named[name], shaped[variant][name])
        entries = grid.entries
        with resumable(
            lambda: f"{sum(bool(x.record) for x in entries)} of {len(entries)} runs are done"
        ):
            grid.run()
    return [
        (x.record or {"seed": x.question.seed, "error": x.error})
        | {"name": x.name, "variant": x.variant, "shaped": x.question.instance}
        for x in entries
    ]


def finished(records: list[Record]) -> list[Record]:
    """Returns some records, or ends the command if the run of one has failed."""
    if failures := sum("error" in record for record in records):
        raise OSError(f"{counted(failures, 'run')} failed")
    return records
