"""The runner: instances x variants x seeds, with their tables and figures. Others build on it."""
