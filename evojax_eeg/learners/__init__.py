"""The families that a search can choose among, behind one interface; and the checkpoint of their members."""
