"""Taking results away: LaTeX, stand-alone code, NumPy arrays and reference values."""
