"""Tables for docs/benchmarks.md: `python -m benchmarks.learners [PART...]`."""
