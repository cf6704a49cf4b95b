"""Many instances in one call: finding them, solving them in order, and writing the answers."""
