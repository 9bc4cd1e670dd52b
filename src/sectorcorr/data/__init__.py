"""From a user's file to a validated panel."""
