"""Arguments, tables, progress and plots."""
