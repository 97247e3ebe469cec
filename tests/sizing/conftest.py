import pytest

import bidding
import vpp
from tests import plants


@pytest.fixture
def sizing_case():
    """A case whose few periods repeat all year: with two, each counts 4,380 hours."""

    def build(price, **rest):
        return vpp.build_case(plants.tables(price, **{"size": {}, **rest}))

    return build


@pytest.fixture
def size(sizing_case):
    return lambda price, **rest: bidding.size(sizing_case(price, **rest), gap=1e-8)
