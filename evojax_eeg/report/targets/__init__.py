"""What pages and the terminal say of each kind of target. Imports no Matplotlib."""
