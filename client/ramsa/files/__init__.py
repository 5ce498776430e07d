"""Reads text as people and programs save it: problem files, earlier results and the output of simulators."""
