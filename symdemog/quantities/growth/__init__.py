"""Growth rates, generation times, the stable structure and the life cycle."""
