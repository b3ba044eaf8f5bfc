"""The expression language: its parser, one graph, and that graph in NumPy and in GLSL."""
