from uav2x.launch.head_start import HeadStart


def test_it_runs_its_module_as_the_main_one_with_its_arguments_and_its_log(tmp_path):
    (file := tmp_path / "a b.json").write_text("[1]")
    process = HeadStart("json.tool").go(tmp_path / "log", "--compact", str(file))
    assert (process.wait(60), (tmp_path / "log").read_text()) == (0, "[1]\n")


def test_a_module_that_cannot_be_loaded_says_so_in_its_log(tmp_path):
    assert HeadStart("absent").go(tmp_path / "log").wait(60) == 1
    assert "No module named absent" in (tmp_path / "log").read_text()
