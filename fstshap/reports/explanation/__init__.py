"""What reports say about explanations. Start with `wording`, for one; `summary` is for a run."""
