"""From a numerical solution to an exact one: recognise its face, meet its equations, write its squares."""
