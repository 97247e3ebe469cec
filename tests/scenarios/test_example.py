import runpy

import pandas as pd

import scenarios
import vpp


def test_wind_farm_example_reduces_a_thousand_paths_to_thirty(request):
    paths = scenarios.build(vpp.load_case(request.config.rootpath / "vpp/examples/wind-farm/case.toml"))
    assert paths.values["wind.farm.output_mw"].shape == (30, 24)
    assert len(paths.sample) == 1000


def test_shipped_history_is_what_its_script_writes(request):
    script = runpy.run_path(str(request.config.rootpath / "tools/make_wind_farm_history.py"))
    pd.testing.assert_frame_equal(pd.read_csv(script["TARGET"]), script["history"]())
