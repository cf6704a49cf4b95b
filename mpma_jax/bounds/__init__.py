"""Upper bounds on the score, and the proofs behind them."""
