"""The comparison table and its outputs: terminal, CSV, JSON, HTML and Markdown."""
