"""The command line. Its modules import JAX and NumPy only inside the functions that need them."""

from jocba.cli.app import main

__all__ = ["main"]
