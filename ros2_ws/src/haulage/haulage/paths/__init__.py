"""The lines that trucks drive along."""
