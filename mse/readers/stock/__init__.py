"""Readers of a stock's catches, surveys and biology, in the forms that agencies keep them."""
