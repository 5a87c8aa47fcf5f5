"""A shorter proof of the same statement."""

from contextlib import suppress

import numpy as np

from ..certificate.contents import Leaf, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..exact.polynomials import degree, rationals
from ..export.plain_text import printed_length
from ..limits import Clock, OutOfTime, TooMuchWork
from ..reductions.arguments import Argument, Identity, facts_in, pruned, refuted_in, with_argument
from .lemmas import with_fewer_lemmas
from .length import of_argument

_MOST_ENTRIES = 60  # splits and leaves of a proof that might become short enough to read
_MOST_COEFFICIENTS = 1_500  # in its squares
_LONGEST = 12_000  # characters of it
_SHORT = 120  # characters of an identity that is left as it is


def _is_within_reach(certificate: UnverifiedCertificate) -> bool:
    leaves = [entry for entry in certificate.proof if isinstance(entry, Leaf)]
    count = sum(len(p) for leaf in leaves for block in leaf.sos + leaf.denominator for _, p in block.squares)
    return len(certificate.proof) <= _MOST_ENTRIES and count <= _MOST_COEFFICIENTS and not certificate.epsilon


class _Shortener:
    """Solves each identity anew, for as long as the clock allows."""

    def __init__(self, certificate: UnverifiedCertificate, clock: Clock) -> None:
        self.certificate, self.clock = certificate, clock
        self.size, _, self.own = own_counts(certificate)

    def _identity(self, identity: Identity) -> Identity:
        length = of_argument(identity, self.own)
        if length <= _SHORT or not any(degree(term.squared) for term in identity.terms):
            return identity
        from .sparse import Resolver

        resolver = Resolver(list(map(rationals, self.certificate.equalities)), self.own, self.size)
        forms = [(length, identity)]
        with suppress(OutOfTime, TooMuchWork), np.errstate(all="ignore"):
            self.clock.check()
            for form in resolver.cyclically(identity, self.clock):
                forms.append((of_argument(form, self.own) / self.size, form))
            for form in resolver.freely(identity, self.clock) if len(forms) == 1 else ():
                forms.append((of_argument(form, self.own), form))
        return min(forms, key=lambda item: item[0])[1]

    def argument(self, argument: Argument) -> Argument:
        if isinstance(argument, Identity):
            return self._identity(argument)
        first, second = map(self.argument, argument.proofs)
        return argument._replace(proofs=(first, second))


def shortened(certificate: UnverifiedCertificate, clock: Clock) -> UnverifiedCertificate | None:
    """From a verified certificate. None if nothing shorter is found, or it has a perturbation or rests on its box."""
    if certificate.version > 2 or not _is_within_reach(certificate):
        return None
    refuted = refuted_in(certificate)
    if any(fact.is_on_box for fact in facts_in(refuted.argument)):
        return None
    shortener = _Shortener(certificate, clock)
    if of_argument(refuted.argument, shortener.own) > _LONGEST:
        return None
    argument = with_fewer_lemmas(pruned(shortener.argument(refuted.argument)), shortener.size, shortener.own)
    if argument == refuted.argument:
        return None
    other = with_argument(certificate, refuted._replace(argument=argument))
    return other if printed_length(other) < printed_length(certificate) else None
