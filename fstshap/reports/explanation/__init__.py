"""What reports say about explanations. Start with `wording`, about one; `summary` is about a run."""
