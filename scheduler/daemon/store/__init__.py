"""State on disk: a snapshot of each asset, and a journal of the facts since, in SQLite."""
