"""Models: functions from strings to numbers."""
