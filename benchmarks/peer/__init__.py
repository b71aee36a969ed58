"""The peer: the same models, features and space in PyTorch, SciPy, Kymatio and Optuna."""
