"""A result as text, a workbook, figures or HTML."""
