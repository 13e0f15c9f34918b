"""What users learn from the allocations: comparisons, least budgets, gaps and checks of rules."""
