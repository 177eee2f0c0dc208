"""The built-in problems, and the generator behind five of them."""
