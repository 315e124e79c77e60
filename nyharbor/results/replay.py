"""The summaries of a replay. docs/replay.md describes each key."""

from nyharbor.results.summary import Summary


class OrderReplaySummary(Summary, frozen=True, kw_only=True):
    """Of an order file."""

    engine: str
    rules: str
    messages: int
    trades: int
    rejects: int
    halts: int
    reject_reasons: dict[str, int]


class FeedReplaySummary(Summary, frozen=True, kw_only=True):
    """Of an exchange's own record. `causes` counts the matches that differ."""

    engine: str
    messages: int
    instruments: int
    trades: int
    matches: int
    matches_agreeing: int
    agreeing_by_self_match: int
    agreeing_by_hidden_size: int
    causes: dict[str, int]
    trades_without_aggressor: int
