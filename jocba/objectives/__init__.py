"""How good an allocation is. Every objective is computed as the logarithm of its error."""
