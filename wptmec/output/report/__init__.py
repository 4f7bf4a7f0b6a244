"""Stored results, made fit to read: tables, the paper's files, and HTML pages."""
