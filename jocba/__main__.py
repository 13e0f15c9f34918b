"""``python -m jocba`` is the same as ``jocba``."""

import sys

from jocba.cli import main

if __name__ == "__main__":
    sys.exit(main())
