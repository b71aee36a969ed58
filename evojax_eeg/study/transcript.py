"""A log of all that the user is told. That is on the screen already, so it goes nowhere unless a flag asks for it."""

import logging

TRANSCRIPT = logging.getLogger("evojax_eeg.transcript")
TRANSCRIPT.addHandler(logging.NullHandler())
TRANSCRIPT.propagate = False
