"""Reads text as people and programs save it: problem files and the output of simulators."""
