"""One pair of sectors: its estimate by any pairwise method, with an interval and tests."""
