"""Methods that step to the solution of an affine model of F."""
