"""Results as plain data, for the audit, the writer and the pages to read.

A public result that can write itself, such as `bidding.Plan`, is a subclass that stands above the writer.
"""
