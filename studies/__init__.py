"""Scripts that regenerate every figure in the docs. Run one as ``python -m studies.NAME``."""
