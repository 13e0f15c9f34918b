"""Compiled programs, kept between commands."""


def use_compilation_cache() -> None:
    """Call before the first computation."""
