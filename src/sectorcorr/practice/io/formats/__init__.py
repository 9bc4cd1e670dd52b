"""Turns the bytes of a file into sheets of cells, as their owner sees them."""
