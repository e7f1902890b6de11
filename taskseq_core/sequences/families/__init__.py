"""The named families: closed forms, the paper's maps, and the table of names."""
