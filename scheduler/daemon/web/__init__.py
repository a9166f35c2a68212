"""What operators see: HTTP, its routes, the fleet as data, the metrics and the status page."""
