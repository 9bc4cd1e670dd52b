"""The studies of the joint model, and of the loss figures that rest on it."""
