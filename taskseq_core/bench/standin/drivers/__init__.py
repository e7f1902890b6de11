"""The stand-in's drivers, written from the wire protocols."""
