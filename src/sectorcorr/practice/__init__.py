"""For a bank's own history: from its file to correlations, forecasts and a loss figure."""
