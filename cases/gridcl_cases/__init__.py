"""The shipped case files, and exact solutions of the periodic viscous Burgers equation."""
