"""How often verification is wrong, measured on simulators whose truth is known."""
