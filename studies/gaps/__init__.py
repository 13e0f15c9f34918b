"""What each approximation costs: on the papers' problems, on random ones, and at worst."""
