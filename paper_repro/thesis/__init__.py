"""Results of Lieder, *Projection Based Methods for Conic Linear Programming* (2018), one experiment a file."""
