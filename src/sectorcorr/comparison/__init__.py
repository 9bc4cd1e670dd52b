"""From any study's results to a verdict, tables and figures. `report.py` puts them together."""
