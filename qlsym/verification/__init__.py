"""Verdicts on formulas, their repairs, and the brute-force chain that shares no formula with the solvers."""
