"""Results about life histories. Importing a module here registers its quantities."""

from symdemog.theory import growth, sensitivity, structure

__all__ = ["growth", "sensitivity", "structure"]
