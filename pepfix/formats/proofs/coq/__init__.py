"""A theorem as a file for Coq, which checks it with its standard library alone.

`export` puts the file together. Its first part is all that a reader must trust: `space.v`, the entries of
`definitions.v` that it uses, and the claim, which `statement` writes from the checker's reading of the theorem.
`trees` and `wording` write formulas for it, and `members` the classes.

The rest is the proof. `classes.v` derives the inequalities of the classes, and `arithmetic.v` has exact arithmetic that
Coq runs by itself. `links` follows the checker's argument, `runs` writes out steps of the method for it, `inequalities`
applies the classes, `squares` splits matrices, `values` works out formulas, and `signs` keeps what is known of numbers.
They do each computation as they write it down with `terms`, so what Coq would refuse is found here first.
"""
