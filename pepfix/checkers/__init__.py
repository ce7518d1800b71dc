"""All that must be trusted for a proof. It imports only the standard library and python-flint.

`verdict.check` is the way in. It reads a file into a claim, checks the file's proof of that claim, and has the same
claim put into words. A good order in which to read the rest:

    fields, semidefinite, classes, questions                     what all checkers share
    table                                                        a step table
    model_claim, model, model_runs, model_table, model_words     a model
    chain, chain_runs, chain_words                               a long recurrence
    theorem/                                                     a bound for every number of steps
"""
