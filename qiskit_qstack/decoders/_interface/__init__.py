"""What all decoders share: the base class of compiled decoders, and the look-up by name.

Any decoder that sinter accepts is wrapped here to the same interface as ours.
"""
