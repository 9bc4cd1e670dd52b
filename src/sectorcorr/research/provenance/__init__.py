"""What made each committed output, and whether the checkout would make it again."""
