"""Solutions as files and pictures, and tables of data as arrays. Every write is atomic.

A result file is a `layout` for other programs, beside the exact `packing` that `open_result` reads.
"""
