"""The check of a GPU. `__main__` runs each of `steps` in a process of its own, and keeps a log."""
