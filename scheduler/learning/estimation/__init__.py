"""What the cycles say: means, bounds, outliers, change and the rate forecast."""
