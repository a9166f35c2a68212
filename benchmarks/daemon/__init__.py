"""The daemon's speed and footprint against Mosquitto, with its peers in the same run."""
