import os
import shutil
import signal
import tempfile

import jax
import pytest

# A background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
# One cache for the test processes and their children, and never the user's own.
os.environ.setdefault("MPMA_TEST_CACHE", tempfile.mkdtemp(prefix="mpma-test-cache-"))
os.environ["MPMA_CACHE_DIR"] = os.environ["MPMA_TEST_CACHE"]
# Most of the tests' time is compiling, and the test processes keep every core busy anyway.
os.environ["XLA_FLAGS"] = (
    "--xla_cpu_parallel_codegen_split_count=1 --xla_backend_optimization_level=1 "
    "--xla_llvm_disable_expensive_passes=true"
)
os.environ["JAX_NUM_CPU_DEVICES"] = "4"  # The count is part of a cached program's key.
jax.config.update("jax_num_cpu_devices", 4)
if "MPMA_TEST_ON_GPU" not in os.environ:  # `experiments.gpu_check` sets it.
    os.environ["JAX_PLATFORMS"] = "cpu"
    jax.config.update("jax_platforms", "cpu")


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file whose name says nothing of its format."""

    def save(content):
        path = tmp_path / "input.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def pytest_unconfigure(config):
    if not hasattr(config, "workerinput"):
        shutil.rmtree(os.environ["MPMA_TEST_CACHE"], ignore_errors=True)
