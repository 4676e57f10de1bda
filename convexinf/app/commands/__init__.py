"""The commands, one file for each family. Each turns its flags into a problem."""
