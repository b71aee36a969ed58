"""What an expert would run on a task of the suite. Each module is a program that saves its test probabilities."""
