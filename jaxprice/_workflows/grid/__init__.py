"""Pricing one style of contract over strikes and terms."""
