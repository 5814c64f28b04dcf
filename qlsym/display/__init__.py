"""Mathematics, tables and figures for people to look at."""
