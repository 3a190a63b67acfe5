"""The parts of which PDF documents are built."""
