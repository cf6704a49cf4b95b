"""A user's operators: their names, their files, their checks and their fingerprints."""
