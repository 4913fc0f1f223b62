"""Bridges to other toolkits. Each imports its package only when it is used."""
