"""A queue as a plain continuous-time Markov chain: the truth that the solvers are held against.

Nothing here knows a formula of queueing theory. ``rules`` lists states and rates, ``network`` solves
linear systems over them, ``chain`` and ``tagged`` ask the questions, and ``queue`` offers the answers
under the names that the models use.
"""

from qlsym.verification.brute_force.queue import BruteForce

__all__ = ["BruteForce"]
