"""The sections on how the classes' signals differ, and on what the model relies on."""
