"""Searches for the lightest explanation of a shot, which several decoders share."""
