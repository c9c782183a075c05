"""What reports say about diagnoses. Start with `report`, and then `wording` or `summary`."""
