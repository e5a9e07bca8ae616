"""A site's own limits, units and wagons, through the commands."""

from pathlib import Path

from humpctl.advisor.model import Model
from humpctl.settings import load_settings
from humpctl.yard.loading import load_yard
from humpsim.traffic import jobs, load_profile
from tests.helpers import cli, json_of

MASTER_GROUP = Path(__file__).parents[2] / "config" / "master-group.toml"


def test_evaluate_takes_the_settings_and_says_what_is_unusable_and_where(capsys, monkeypatch, tmp_path):
    (tmp_path / "short.toml").write_text("format = 1\ntrain_wagons = 20\ncut_wagons = { 1 = 1.0 }\n", encoding="utf-8")
    flags = ("--config", MASTER_GROUP, "--policy", "humpctl@3", "--trains", 2, "--exact", "--workers", 1)
    flags += ("--traffic", tmp_path / "short.toml", "--report", tmp_path / "report.html", "--json")
    monkeypatch.setenv("HUMPCTL_ADVISOR__LIMITS__SEVERE_COUPLING_MPS", "2.24")
    done = cli(capsys, monkeypatch, "evaluate", *flags)
    found, page = json_of(done), (tmp_path / "report.html").read_text(encoding="utf-8")
    figures = found["policies"]["humpctl"]
    assert (found["yard"], found["limits"]["coupling_mps"]) == ("master-group", 1.79)
    assert figures["coupling_over_limit"] < figures["coupling_over_5_kmh"]
    assert set(figures["breakdown"]["by_switch"]) <= set(load_yard("master-group").routes_through)
    assert figures["breakdown"]["by_switch"]
    assert all(text in page for text in ("is unusable", "over 4 mph", "over 5 mph", "window, ft", "by switch"))
    assert done.stderr.count("best compromise") == 1


def test_design_draws_the_yard_and_tells_rules_from_physics(capsys, monkeypatch, tmp_path):
    done = cli(capsys, monkeypatch, "design", "--config", MASTER_GROUP, "--report", tmp_path / "design.html")
    page = (tmp_path / "design.html").read_text(encoding="utf-8")
    assert done.stdout.count("compromise") == 1
    assert all(text in page for text in ("Plan and profile", "from the crest, ft", "Ukrainian rule", "physics"))


def test_a_profile_keeps_the_lists_lengths_axles_and_masses(capsys, monkeypatch, tmp_path):
    rows = "wagon,type,gross_t,length_m,axles,track\n1,hopper,130,18,4,3\n2,flat,40,14,2,8\n3,na-well-8,200,,,5\n"
    (tmp_path / "list.csv").write_text(rows, encoding="utf-8")
    flags = ("--yard", "master-group", "--out", tmp_path / "profile.toml")
    assert cli(capsys, monkeypatch, "traffic", tmp_path / "list.csv", *flags).returncode == 0
    yard = load_yard("master-group")
    made = jobs(yard, 12, 1, traffic=load_profile(tmp_path / "profile.toml", yard))
    wagons = {(w.type, w.gross_t, w.coupled_length_m, w.axles) for job in made for cut in job.cuts for w in cut.wagons}
    assert wagons == {("hopper", 130, 18, 4), ("flat", 40, 14, 2), ("na-well-8", 200, 62, 8)}


def test_traffic_reads_lists_with_the_sites_own_words(capsys, monkeypatch, tmp_path):
    (tmp_path / "site.toml").write_text('format = 1\nyard = "small"\n[telegram.words]\nheadings.track = ["spoor"]\n')
    (tmp_path / "list.csv").write_text("wagon,type,gross_t,spoor\n1,tank,80,Ash\n2,tank,80,Fir\n")
    flags = ("traffic", tmp_path / "list.csv", "--json")
    assert cli(capsys, monkeypatch, *flags, "--yard", "small").returncode == 2
    assert json_of(cli(capsys, monkeypatch, *flags, "--config", tmp_path / "site.toml"))["cuts"] == 2


def test_a_new_sites_shadow_lines_need_only_be_uncommented(capsys, monkeypatch, tmp_path):
    assert cli(capsys, monkeypatch, "init", tmp_path, "--yard", "small").returncode == 0
    *lines, table, shadow, speed = (file := tmp_path / "humpctl.toml").read_text().splitlines()
    assert not load_settings(file).advisor.shadow
    file.write_text("\n".join([*lines, *(line.removeprefix("# ") for line in (table, shadow, speed))]))
    assert load_settings(file).advisor == Model(shadow=True, advise_humping_speed=False)


def test_check_takes_a_named_site_before_that_of_the_environment(capsys, monkeypatch, tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "humpctl.toml").write_text(f'format = 1\nyard = "missing-{name}.toml"\n')
    monkeypatch.setenv("HUMPCTL_CONFIG", str(tmp_path / "a/humpctl.toml"))
    assert "missing-a" in cli(capsys, monkeypatch, "check").stderr
    assert "missing-b" in cli(capsys, monkeypatch, "check", tmp_path / "b").stderr
    assert "missing-b" in cli(capsys, monkeypatch, "check", "--config", tmp_path / "b/humpctl.toml").stderr
