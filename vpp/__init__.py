"""The plant and its data: cases, assets, time and files."""
