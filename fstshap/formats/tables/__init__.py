"""Rows and columns. rows.py cuts a file into cells, for tables and for test suites alike."""
