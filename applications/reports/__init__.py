"""What each command shows: tables for the terminal and for CSV, JSON, and a page."""
