"""Holdbacks, which keep the estimates' sum at or above the true sum while epochs differ.

The reset a = z takes from each end of a link what grants have moved to it in a beyond z: its
*extra*. The two extras cancel only if both ends reset at once. The rules:

1. An end whose extra is negative drops it at the reset, which raises its estimate.
2. An end whose extra is positive keeps it as a *holdback*, until it hears that the other end has
   reached the same epoch.
3. A grant from an earlier epoch is subtracted as it moves z. What it moved less in a is a holdback.
4. A holdback is part of the agent's estimate. It is not passed on and causes no second firing,
   since only the neighbour's update can remove it, and every estimate sent there asks for that
   update.

While the ends are in different epochs, a new grant moves a as it moves z. By rule 3 the end that is
ahead never holds less than if it had stayed behind, however many updates lie between them. So the
two offsets still add up to at least the grants on their way. docs/topics/estimators.md has the rest
of the argument.
"""

from typing import Annotated

import numpy as np

from ...compiler.kernels import Memory, kernel
from ...network.mail import record
from ..block import Block
from ..builder import Builder
from .base import Estimates

ACCOUNT = record("", "extra holdback")


class Holdbacks(Memory):
    """Make it after the estimates. Whoever moves offset keeps the `accounts`, one per inlet."""

    estimates: Estimates
    accounts: Annotated[np.ndarray, ACCOUNT, 1]

    def __init__(self, builder: Builder, estimates: Estimates) -> None:
        b, self.estimates = builder.block, estimates
        self.accounts = builder.per_inlet("accounts", np.zeros((), ACCOUNT))
        b.a = estimates.a.copy()
        b.judge.add(self.add)
        b.on_reset.add(self.pledge)

    @kernel
    def add(self, b: Block) -> None:
        """The accounts leak as the offsets do."""
        own, keep, accounts = self.estimates.a, self.estimates.keep, self.accounts
        for i in range(np.uintp(b.size)):
            total = own[i]
            for k in range(np.uintp(b.first_inlet[i]), np.uintp(b.first_inlet[i + np.uintp(1)])):
                accounts[k].extra *= keep
                accounts[k].holdback *= keep
                total += accounts[k].holdback
            b.a[i] = total

    @kernel
    def pledge(self, b: Block, i: int) -> None:
        for k in range(b.first_inlet[i], b.first_inlet[i + 1]):
            account = self.accounts[k]
            account.holdback += max(account.extra, 0.0)
            account.extra = 0.0
