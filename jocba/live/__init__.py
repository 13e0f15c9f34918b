"""Runs a procedure once, on the user's own simulator. Imports nothing, so that workers need not load JAX."""
