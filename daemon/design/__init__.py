"""The design of a meter run from a site file, and its calculation protocol."""
