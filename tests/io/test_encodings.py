"""Code pages, named and unnamed."""

import pytest

from sweepopt import InputError, load_result, read_scenario
from sweepopt.cli.main import main


def crowd(*ids):
    rows = [f"{name},{5 * k + 3},4,1,0.25,1" for k, name in enumerate(ids)]
    return "\n".join(["id,x,y,speed,radius,horizon", *rows, ""])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Иван"), ("cp1250", "Łukasz"), ("shift_jis", "ポール"), ("iso2022_jp", "太郎")],
)
def test_a_named_code_page_gives_the_ids(tmp_path, caplog, encoding, name):
    (tmp_path / "a.csv").write_text(crowd(name), encoding)
    assert read_scenario(tmp_path / "a.csv", encoding=encoding).ids == (name,)
    assert not caplog.text


def test_the_notice_names_the_line_and_the_flag(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(crowd("al", "Łukasz"), "cp1250")
    read_scenario(tmp_path / "a.csv")
    assert all(part in caplog.text for part in ("a.csv, line 3", "'£ukasz'", "`encoding`"))


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize("end", [b"\n", b"\r"])
def test_a_stray_byte_garbles_no_utf8_even_in_its_own_cell(tmp_path, mark, end):
    data = crowd("Zoë", "李 Ren?e", "Иван").encode().replace(b"?", b"\xe9").replace(b"\n", end)
    (tmp_path / "a.csv").write_bytes(mark + data)
    assert read_scenario(tmp_path / "a.csv").ids == ("Zoë", "李 Renée", "Иван")


@pytest.mark.parametrize("controls", ["cp1251", "utf-8", "utf-16"])
def test_the_flag_reaches_every_table_and_spares_those_in_unicode(tmp_path, monkeypatch, controls):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(crowd("Иван"), "cp1251")
    (tmp_path / "u.csv").write_text("id,t_start,t_end,a\nИван,0,1,2\n", controls)
    flags = ["--controls=u.csv", "--steps=4", "--encoding=cp1251", "--out=out"]
    assert main(["simulate", "a.csv", *flags]) == 0
    assert load_result("out").controls[["id", "a"]].to_numpy().tolist() == [["Иван", 2]]
    assert read_scenario("a.csv").ids != ("Иван",)


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("klingon", "not an encoding"), ("hex", "not an encoding"), ("utf-8", "line 2: not valid")],
)
def test_a_wrong_encoding_is_refused(tmp_path, encoding, cause):
    (tmp_path / "a.csv").write_text(crowd("Иван"), "cp1251")
    with pytest.raises(InputError, match=cause):
        read_scenario(tmp_path / "a.csv", encoding=encoding)
