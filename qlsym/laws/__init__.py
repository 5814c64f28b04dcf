"""Durations, batch sizes and arrival processes."""
