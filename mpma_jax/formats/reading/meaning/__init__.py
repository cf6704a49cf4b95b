"""Stage 3 turns a `Table` of tokens into an `Instance`, or refuses it."""
