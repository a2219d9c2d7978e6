"""Talks to a board, real or emulated: runs scripts on it, flashes it, checks and profiles it."""
