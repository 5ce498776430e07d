"""What create, ask, tell and verify mean, whichever way they arrive."""
