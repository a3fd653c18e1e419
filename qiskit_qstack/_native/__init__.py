"""Private C++ inner loops, one extension module for each component."""
