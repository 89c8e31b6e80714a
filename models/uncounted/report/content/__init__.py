"""What is said about the data, as plain values. The renderers beside this folder lay it out."""
