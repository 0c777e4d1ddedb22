"""Brings outside measurements and logs into a data folder. Nothing is ever added twice."""
