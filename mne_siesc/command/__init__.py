"""The command line: its arguments, one file, a cohort, and their table."""
