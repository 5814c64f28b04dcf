"""The ``qlsym`` command. Only the command that is run is imported, so ``--help`` is instant."""
