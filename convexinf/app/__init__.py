"""Problem files, the command line and the HTML report."""
