"""``python -m qlsym``."""

import sys

from qlsym.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
