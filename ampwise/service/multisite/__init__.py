"""Many sites in one process, and many processes on one database."""
