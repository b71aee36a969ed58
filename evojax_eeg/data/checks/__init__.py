"""What is wrong with input, or doubtful about it."""
