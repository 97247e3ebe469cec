"""What the author of a kind of asset needs. `bidding.register_asset` then makes the kind known.

These are the types of a kind's keys. Each refuses a wrong value with a message that names the fix.

Attributes:
    Number: Any number.
    Amount: A number that is 0 or more.
    Positive: A number above 0.
    Share: A number from 0 to 1.
    Efficiency: A share above 0.
    Flag: True or false.
    Text: Some words.
    Power: A series of demand in MW, which may be uncertain.
    Tariff: A series of prices, which may be uncertain.
"""

from vpp.assets.base import Asset, Prices, Reaction, Situation
from vpp.assets.traits import Flow, LevelChart, Measure
from vpp.ledger import POWER, Block, Ledger, Limit, Rule
from vpp.schema import Amount, Efficiency, Flag, Number, Positive, Power, SeriesKey, Share, Tariff, Text

__all__ = [
    "POWER",
    "Amount",
    "Asset",
    "Block",
    "Efficiency",
    "Flag",
    "Flow",
    "Ledger",
    "LevelChart",
    "Limit",
    "Measure",
    "Number",
    "Positive",
    "Power",
    "Prices",
    "Reaction",
    "Rule",
    "SeriesKey",
    "Share",
    "Situation",
    "Tariff",
    "Text",
]
