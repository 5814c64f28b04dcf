"""The solvers. They know a model only by its :class:`~qlsym.solvers.rules.Rules`.

All of them count service starts in a busy period. The few boundary levels are solved for directly
(``levels``, ``residues``, ``cycles``); one balance equation then gives all the others (``flow``). The
steady state is that count normalised, and a transient is that count discounted and renewed.
"""
