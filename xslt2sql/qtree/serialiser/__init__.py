"""Result trees as text."""
