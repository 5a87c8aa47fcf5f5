"""One file for each way in which a problem comes: a format of files, or Python's objects."""
