"""Reports: self-contained HTML pages, built from plain data."""
