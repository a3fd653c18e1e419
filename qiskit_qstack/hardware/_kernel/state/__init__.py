"""The data paths, which stream the state through the arithmetic from on or off the chip."""
