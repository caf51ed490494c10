"""What runs a calculation: checked inputs, programs, padding, chunks and devices."""
