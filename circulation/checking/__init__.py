"""Judging a plan by the rules, working out its figures, and doubting an instance."""
