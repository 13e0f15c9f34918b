"""What each approximation between the exact optimum and a sequential procedure costs."""
