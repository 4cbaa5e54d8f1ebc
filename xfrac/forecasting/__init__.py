"""Models, fitting, forecasts, hindcasts and scores."""
