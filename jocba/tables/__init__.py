"""Files in: tables of replications or summaries, as people save them. Nothing here imports JAX.

``reader.read_designs`` goes from bytes (``decoding``, ``workbook``) to rows (``delimited``), to the table
among them (``grid``), to what its columns mean (``layout``), to numbers (``replications``, ``summary``).
"""
