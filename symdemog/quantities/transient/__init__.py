"""A population away from its stable structure."""
