"""The flags of a search, the presets, and the settings that they give. It imports no JAX."""
