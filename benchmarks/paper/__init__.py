"""The experiments of the timing-bandit paper."""
