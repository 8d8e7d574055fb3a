"""The market that the comparisons with QuantLib share."""

import QuantLib as ql

TODAY = ql.Date(1, 1, 2021)
ql.Settings.instance().evaluationDate = TODAY


def flat(rate: float) -> object:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))
