"""Checks a theorem, version 2: a bound on a method's measure for every number of steps n.

`formulas` parses the file's text, and `claim` reads the method and its proof. `links` has the argument. It writes out
a few steps of the method with `runs`, which works out formulas with `values`, on the rational functions of `ratios`
and under the `facts` that are known of them. `words` says what the claim is.
"""
