"""Settings for the tests and for the notebooks that nbval runs."""

import os

from hypothesis import settings

os.environ["TQDM_DISABLE"] = "1"  # a progress bar's timings are no output to compare
os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
