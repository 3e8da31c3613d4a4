"""A one-page report, as PDF or HTML."""
