"""What several units of an asset amount to."""

from typing import Any

from vpp.assets import Asset


def scaled_keys(asset: Asset, units: float) -> dict[str, Any]:
    """Give the keys of one asset that does what this many units do when they run alike. Series are left out."""
    skipped = {"candidate", "yearly", "output_basis_mw", *asset.series_keys()}
    return asset.scaled(asset.model_dump(exclude_unset=True, exclude_none=True, exclude=skipped), units)


def scaled(asset: Asset, units: float) -> Asset:
    """Give the asset of `scaled_keys`. Its series of power must be scaled beside it."""
    series = {key: getattr(asset, key) for key in asset.series_keys() if key in asset.model_fields_set}
    return asset.model_validate({**scaled_keys(asset, units), **series}).named(asset.name)
