"""A digest of this package's own source, which tells one solver from the next."""

import functools
import hashlib
import pathlib

from mpma_jax.system.subprocesses import PACKAGE_FOLDER


@functools.cache
def source_digest(*patterns: str) -> str:
    """Returns a digest of the files that some patterns match, whatever their line endings are."""
    package = pathlib.Path(PACKAGE_FOLDER)
    paths = (path for pattern in patterns for path in sorted(package.glob(pattern)))
    return hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()
