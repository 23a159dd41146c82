"""F advances through a table: schemes, their sweeps, and the march."""
