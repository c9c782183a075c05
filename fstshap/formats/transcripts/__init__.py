"""What was said, or recognised, as speech toolkits write it down."""
