"""The studies behind reports/validation.md. Each records its figures for `report` to write up."""
