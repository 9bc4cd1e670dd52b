"""What users ask of a panel: estimates, intervals, warnings, a plan and a loss."""
