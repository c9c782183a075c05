"""DNFs and trees, as sums of boxes."""
