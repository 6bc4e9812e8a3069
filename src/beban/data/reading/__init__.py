"""The file reader, in stages: bytes, grid, layout, typed columns, panel."""
