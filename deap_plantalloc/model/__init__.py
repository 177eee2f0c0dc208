"""What is to be solved, and what comes out. Quantities become whole steps here, and back."""
