"""What users read: tables, JSON, run folders, pictures and reports."""
