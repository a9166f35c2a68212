"""What each mechanism is worth: `python -m benchmarks.learners.ablation`."""
