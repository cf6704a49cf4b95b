"""Draws fair random completions, with a reversible Markov chain and a test of its mixing."""
