"""What every part needs, and no part is about."""

from pathlib import Path

PACKAGE = Path(__file__).parent.parent
