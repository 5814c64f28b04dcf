"""The models: each states its rules, and the base class turns these into quantities."""
