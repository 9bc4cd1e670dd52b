"""What the notebooks and DVC run inside a checkout. The library never imports it."""
