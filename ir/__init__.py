"""The dialects, their file formats and the analyses on them."""
