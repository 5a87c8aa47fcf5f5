"""The certificate format and its verifier: the only code that a sceptic must read. Standard library only.

Read it beside docs/certificates.md, whose rules (F1, P2, ...) the docstrings cite. Start at `verifier.check`.

    contents      What a certificate holds, and the limits on its size
    reader        From JSON to those contents: rules F1 to F7
    verifier      The list of all checks, and rules P1 and P3
    proof         The lower bound: rules P2, P4, P5 and T1 to T6
    witnesses     The upper bound: rules W1 to W6
    lifting       What the lifted variables stand for: rules L1 to L7
    estimates     Polynomial bounds on exp, log, sin, cos and atan: rules E2 to E4
    series        Intervals around those functions: rule E1
    intervals     Interval arithmetic: rules I1 to I3
    polynomials   Exact sums and products, within a budget of time and memory
    expansion     Faster ways to expand the two kinds of large sum

`statement` and `spelling` put what was proved into words. `writer` and `arithmetic` serve the search, and no check
uses them. The script that `export/script.py` makes joins modules into one file, so no two of them may define one name.
"""
