"""Growth rates, generation times and the stable structure."""
