"""Runs a program as the simulator: one process for each point."""
