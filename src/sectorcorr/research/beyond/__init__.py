"""The studies that go beyond the paper. They leave its reproduction untouched."""
