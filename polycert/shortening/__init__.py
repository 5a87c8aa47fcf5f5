"""The search for a short proof, once any proof is found. What it finds passes the verifier like any other.

lemmas     puts a lemma's identity in place of the lemma, and drops what is not cited
squares    proposes squares with few and small coefficients
sparse     picks few of them, by linear programs
proofs     applies these to a certificate
"""
