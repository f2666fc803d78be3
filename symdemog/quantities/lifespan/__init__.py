"""Survival and births by age, and how they are spread."""
