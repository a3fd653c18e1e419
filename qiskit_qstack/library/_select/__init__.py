"""SELECT: its constructions, the gates that hold them, and the choice among them in `transpile`."""
