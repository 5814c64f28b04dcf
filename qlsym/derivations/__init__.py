"""Published papers, equation by equation, and the machine that judges them.

``papers`` holds one data file a paper, ``records`` reads it, ``language`` compiles its formulas, ``truth``
supplies the quantities that its notation stands for, ``judge`` decides, and ``report`` tells.
"""

from qlsym.derivations.auditing import audit
from qlsym.derivations.report import Audit, Finding

__all__ = ["Audit", "Finding", "audit"]
