"""Samples that another program solved."""
