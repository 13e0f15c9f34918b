"""Runs a procedure many times."""
