"""Static answers: closed-form rules, the exact optimum and whole counts."""
