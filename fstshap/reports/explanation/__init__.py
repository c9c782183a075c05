"""What reports say about explanations: `wording` about one, and `summary` about a run."""
