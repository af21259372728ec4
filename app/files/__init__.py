"""Read instance files and tables as people save them, and write results safely."""
