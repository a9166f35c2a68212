"""The tables of docs/algorithms.md: `python -m benchmarks.learners [PART...]`."""
