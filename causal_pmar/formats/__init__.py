"""Graph files, in and out; networkx and pgmpy objects; safe reading and writing."""
