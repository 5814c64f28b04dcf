"""Transforms as a user writes them: their values in any ring, their limits, and their checks."""
