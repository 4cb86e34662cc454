"""Byte pipes to a host."""
