"""What the absl apps share: flag parsing, reading flags, and exit statuses."""

import dataclasses
import itertools
import os
import signal
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from absl import app, flags, logging

from mpma_jax.errors import InputError
from mpma_jax.keywords import explanation_of
from mpma_jax.system import signals, streams
from mpma_jax.version import __version__

# Exit statuses.
FAULT = 1  # that `verify` has found
BAD_INPUT = 2
FAILED = 3
SOME_FAILED = 4  # of a batch
_DEFINE: dict[object, Callable] = {
    int: flags.DEFINE_integer,
    float: flags.DEFINE_float,
    bool: flags.DEFINE_boolean,
}


def define_flags(values: flags.FlagValues, options: Any, only: Sequence[str] = ()) -> None:
    """Defines `--instance` and a flag for each field of a dataclass, or else `only` some fields."""
    if not only:
        text = "A file in any format, - for standard input, or a name such as QC-70-70-1."
        flags.DEFINE_string("instance", None, text, flag_values=values)
    for field in (x for x in dataclasses.fields(options) if not only or x.name in only):
        define = _DEFINE.get(field.metadata["kind"], flags.DEFINE_string)
        define(field.name, field.default, explanation_of(field), flag_values=values)


def require(values: flags.FlagValues, *names: str) -> None:
    """Refuses a command that lacks one of the named flags."""
    for name in names:
        if values[name].value in (None, ""):
            raise InputError(f"--{name} is required; --help lists the flags")


def _help(values: flags.FlagValues, usage: str, headings: dict[str, str] | None) -> str:
    lines = [usage.strip()]
    for heading, names in (headings or {"Flags": " ".join(values)}).items():
        lines.append(f"\n{heading}:")
        for flag in (values[name] for name in names.split()):
            default = "" if flag.default is None else f" [{flag.default}]"
            lines.append(f"  --{flag.name:<19}{flag.help}{default}")
    return "\n".join(lines) + "\n"


def _refuse_values_of_switches(values: flags.FlagValues, argv: Sequence[str]) -> None:
    """Refuses `--highs False`, whose second word absl would take for a path."""
    for flag, word in itertools.pairwise(argv[1:]):
        name = flag.lstrip("-")
        is_switch = flag.startswith("-") and name in values and values[name].boolean
        if is_switch and word.lower() in ("true", "false") and not os.path.exists(word):
            meant = f"--{name}" if word.lower() == "true" else f"--no{name}"
            raise InputError(f"{flag} {word}: a switch takes no value; write {meant} alone")


def _parse(
    values: flags.FlagValues, argv: Sequence[str], usage: str, headings: dict[str, str] | None
) -> list[str] | None:
    """Returns the arguments that are not flags, or None after printing the help or the version."""
    if {"--help", "-h", "--helpshort", "--helpfull"} & set(argv[1:]):
        streams.write_output(_help(values, usage, headings))
        return None
    if "--version" in argv[1:]:
        streams.write_output(f"mpma-jax {__version__}\n")
        return None
    _refuse_values_of_switches(values, argv)
    try:
        return values(list(argv))[1:]
    except flags.Error as error:
        raise InputError(f"{error}; --help lists the flags") from None


def run_app(
    main: Callable[..., int],
    values: flags.FlagValues,
    usage: str,
    takes_paths: bool = False,
    headings: dict[str, str] | None = None,
) -> NoReturn:
    """Runs an app on flags of its own, so that importing it touches no global flag.

    `headings` groups the names of the flags for `--help`.
    """

    def guarded(argv: Sequence[str]) -> NoReturn:
        logging.set_verbosity(logging.WARNING)  # absl would show JAX's chatter.
        try:
            if (paths := _parse(values, argv, usage, headings)) and not takes_paths:
                raise InputError(f"unexpected argument {paths[0]!r}; flags look like --name=VALUE")
            status = 0 if paths is None else main(values, *paths)
            streams.flush_output()
        except InputError as error:
            streams.say(f"error: {error}")
            status = BAD_INPUT
        except signals.Signalled as signalled:
            status = signals.exit_status(signalled.number)
        except KeyboardInterrupt:
            status = signals.exit_status(signal.SIGINT)
        except BrokenPipeError:
            status = signals.exit_status(signals.BROKEN_PIPE)
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            streams.say(f"error: {'; '.join([cause, *getattr(error, '__notes__', [])])}")
            status = FAILED
        streams.flush_error()
        # Every file is closed by now. A normal exit would wait for a compilation under way.
        os._exit(status)

    def leave_flags_to_us(argv: list[str]) -> list[str]:
        flags.FLAGS(argv[:1])
        return argv

    streams.set_up()
    app.run(guarded, flags_parser=leave_flags_to_us)
    raise AssertionError("absl's run does not return")
