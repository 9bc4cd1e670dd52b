"""The compiled sampler of the joint model. `chain.py` shows one sweep, and `state.py` the names."""
