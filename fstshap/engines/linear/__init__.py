"""The engines that see any model as a linear form."""
