from tests.helpers import json_of

LIGHT = ("domain", "--wagons", "gondola:24", "--track", 32, "--free-length-m", 400, "--json")


def test_each_variant_is_the_domain_that_the_flags_would_give(cli):
    found = json_of(cli(*LIGHT))
    assert [variant["speed_mps"] for variant in found["by_speed"]] == [1.0, 1.5, 2.0, 2.5]
    assert found["by_speed"][-1]["vertices"] == json_of(cli(*LIGHT, "--speed-mps", 2.5))["vertices"]
    winter = json_of(cli(*LIGHT, "--temperature-c", -10, "--wind-mps", 8, "--wind-from-deg", 160))
    assert next(one for one in found["by_weather"] if one["name"] == "winter")["vertices"] == winter["vertices"]


def test_bad_weather_takes_a_light_wagons_domain_away(cli, tmp_path):
    found = json_of(cli(*LIGHT, "--report", tmp_path / "domain.html"))
    calm, *_, frost = found["by_weather"]
    assert calm["size"] > frost["size"] == 0
    assert "the cut may stall even unbraked" in frost["failures"]
    assert "No domain in hard frost" in (tmp_path / "domain.html").read_text()
