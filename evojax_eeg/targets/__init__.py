"""What is predicted: classes, binary patterns or a number. Imports no JAX."""
