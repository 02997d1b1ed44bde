"""Modules at any irradiance and temperature: from curves, from a matrix of key points, or from a PAN file."""
