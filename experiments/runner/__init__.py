"""The runner: instances x presets x seeds, with a record of each run. The others build on it."""
