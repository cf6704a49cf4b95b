"""Handles quotes and wildcards, in which the shells of Windows differ from the others."""

import glob
import os
import shlex
import subprocess
import sys

from mpma_jax.system.files import is_hidden

_IS_WINDOWS = sys.platform == "win32"


def quoted(word: str) -> str:
    """Returns a word as the user would have to type it in a shell."""
    return subprocess.list2cmdline([word]) if _IS_WINDOWS else shlex.quote(word)


def expanded(argument: str) -> list[str]:
    """Returns the paths that `*.csv` stands for, if the shell leaves that to the program."""
    if not _IS_WINDOWS or not {"*", "?"} & set(argument):
        return [argument]
    matches = glob.glob(argument.replace("[", "[[]"))  # Brackets are plain characters there.
    return sorted(path for path in matches if not is_hidden(os.path.basename(path))) or [argument]
