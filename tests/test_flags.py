"""The flags that describe a table, and messages whose remedies can be typed as they stand."""

import shlex

import pytest

from xfrac.cli import arguments, commands, main, messages

PARSER, FLAGS = arguments.parser()


def keywords_of(line, command="forecast"):
    return commands._reading(vars(PARSER.parse_args([command, "input.csv", *shlex.split(line)])))


@pytest.mark.parametrize(
    ("line", "keywords"),
    [
        ("--date-column 'Date, local'", {"date_column": "Date, local"}),
        ("--date-column y --date-column m", {"date_column": ["y", "m"]}),
        ("--header 5,6", {"header": [5, 6]}),
        ("--header 'date, tmax,2'", {"header": ["date", "tmax", "2"]}),
        ("--sheet 2", {"sheet": "2"}),
    ],
)
def test_flags_become_keywords(line, keywords):
    assert keywords_of(line) == keywords


def test_every_command_that_reads_has_the_flags():
    for flags in FLAGS.values():
        if "--date-order" in flags:
            assert {"--date-column", "--date-format", "--header", "--sheet"} <= flags.keys()
    assert "'%d/%m/%y'" in FLAGS["inspect"]["--date-format"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("date_column", ["year, AD", "month"]),
        ("date_column", 'it\'s "the"  $day\\'),
        ("date_column", "-day"),
        ("date_format", "%d/%m/%y %H:%M"),
        ("header", 3),
        ("header", [5, 6]),
        ("header", ["date", "max, (°C)", "a]b"]),
        ("header", False),
        ("variable", {"tmax": "column 5", "tmin": "units=C"}),
        ("variable", ["a", "b c"]),
        ("units", "0.1 degC"),
    ],
)
def test_a_remedy_means_the_same_when_it_is_typed(name, value):
    shown = messages.with_flags(f"Give {name}={value!r}.", FLAGS["forecast"])
    assert keywords_of(shown.removeprefix("Give ").removesuffix(".")) == {name: value}


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("date_column=['year', 'month', 'day']", "--date-column year,month,day"),
        ("variable={'tmax': ..., 'tmin': ...}", "--variable tmax=NAME --variable tmin=NAME"),
        ("units='degC', 'degF' or units=.", "--units 'degC', 'degF' or --units."),
        ("screen=False,\n overwrite=True", "--no-screen, --overwrite"),
        ("driver=ao or utc_offset=-5.5", "--driver ao or --utc-offset -5.5"),
        ("utc_offset=5.5 or delay=4 \x1b[2J", "--utc-offset 5.5 or delay=4 ?[2J"),
    ],
)
def test_keywords_are_spelt_as_the_commands_own_flags(message, shown):
    assert messages.with_flags(message, FLAGS["forecast"]) == shown


def test_a_drivers_refusal_does_not_advise_the_records_flags_alone(tmp_path, capsys):
    record, driver = tmp_path / "record.csv", tmp_path / "driver.csv"
    record.write_text("date,tmax (C)\n2001-01-01,3\n")
    driver.write_text("date,ao\n2001-01-01,3\n2001-01-01,4\n2001-01-02,1\n")
    assert main(["forecast", str(record), "--driver", str(driver)]) == 2
    assert "xfrac.open_index in Python" in capsys.readouterr().err
