"""What is said about the data, as plain values, and the outputs that lay it out."""
