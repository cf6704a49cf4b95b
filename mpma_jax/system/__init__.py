"""All that knows the operating system. Any other package may use it, and it uses none of them.

files          Atomic writing, and what a path is
locks          Locks between processes
machine        The cores, memory and GPU that this process may use, and a scheduler's grant
shell          Quotes and wildcards, which differ on Windows
signals        The signals that ask a run to stop
streams        Standard input, output and error
subprocesses   Starting a subprocess, its own side, and why it died
"""
