"""The host side of a run: options, devices, the generation loop, stopping and checkpoints."""
