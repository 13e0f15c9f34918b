"""How the default procedure compares with the published ones."""
