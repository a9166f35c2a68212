"""The model of a polled asset, which is measured only by its updates."""
