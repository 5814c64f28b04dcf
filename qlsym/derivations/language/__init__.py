"""The formulas of a paper's records: LaTeX with the paper's own notation, sums, integrals and limits."""
