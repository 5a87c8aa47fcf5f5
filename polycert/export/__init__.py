"""Certificates in forms that are read or checked without polycert."""
