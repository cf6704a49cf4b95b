"""Stage 5 decides on one grid, several, or a refusal with advice. Only it repeats other stages."""
