"""The mathematics: the learner, its estimates and its policies. No I/O, clock or randomness."""
