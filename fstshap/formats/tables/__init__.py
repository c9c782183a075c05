"""Rows and columns. Start with rows.py, which cuts a table or a test suite into cells."""
