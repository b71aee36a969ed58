"""How a run is tested: each protocol divides the data into parts, and every part is searched and tested alike."""
