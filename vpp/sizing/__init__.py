"""Cases that ask what to build: their tables, catalogues, and how an asset grows with its number of units."""
