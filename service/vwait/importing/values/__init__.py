"""Cells to arrays: numbers, labels, dates and clock times as people write them."""
