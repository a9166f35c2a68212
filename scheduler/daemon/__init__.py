"""asyncio at the edge: config, payloads, store, metrics and HTTP around the fleet."""
