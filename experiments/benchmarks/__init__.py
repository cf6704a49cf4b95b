"""Our own benchmarks, of speed, scale, proofs and sampling."""
