"""A grid as people lay it out, with titles, totals and footnotes, to its rows of data."""
