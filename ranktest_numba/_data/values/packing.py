"""Refuses arrays whose attributes say that the stored numbers are not the values.

netCDF files follow the CF conventions, by which some numbers stand for missing values and the
others may be scaled. xarray decodes all that, and writes it to Zarr stores too.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

_NAN_IN_ZARR = "AAAAAAAA+H8="
"""How xarray writes a fill value of NaN among the attributes of Zarr 3: as its bytes, in base64."""

_WITHOUT_EFFECT: dict[str, tuple[object, ...]] = {
    "_FillValue": (_NAN_IN_ZARR,),
    "missing_value": (),
    "scale_factor": (1,),
    "add_offset": (0,),
    "_Unsigned": ("false", b"false"),
}
"""Each attribute that xarray decodes, with its settings besides NaN that change no value."""


def check_not_packed(attributes: Mapping[str, Any], name: str, remedy: str) -> None:
    """Raise a ValueError if the array with these attributes needs decoding. `remedy` says how."""
    for key, harmless in _WITHOUT_EFFECT.items():
        for setting in np.ravel(attributes.get(key, [])).tolist():
            if setting == setting and setting not in (*harmless, None):
                raise ValueError(
                    f"{name} is packed or has fill values, as its attribute {key}={setting!r} "
                    f"says, so the stored numbers are not its values. {remedy}"
                )
