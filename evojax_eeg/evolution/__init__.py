"""Search spaces and strategies, in NumPy alone. Nothing here knows about EEG or networks."""
