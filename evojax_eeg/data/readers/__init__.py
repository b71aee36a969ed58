"""One module for each file format or folder layout. `registry` chooses among them."""
