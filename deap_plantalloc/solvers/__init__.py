"""The methods, and `solve`, which chooses among them."""
