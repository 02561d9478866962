"""Dates and durations are read in every usual spelling, and written back in it."""

import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from e2m import load, read_table
from e2m.tables import text
from e2m.tables.times import TimeStyle, parse_times, spell_time

pytestmark = pytest.mark.filterwarnings("ignore::e2m.utils.notices.Notice")
STEPS = np.random.default_rng(0).permutation(400)[:40]
DAYS = pd.Timestamp("1962-04-20") + pd.to_timedelta(STEPS * 47, "D")
MOMENTS = DAYS + pd.to_timedelta(STEPS * 1_740 + 540, "s")
MONTHS = pd.DatetimeIndex(np.datetime64("1985-01") + STEPS).as_unit("us")
QUARTERS = pd.DatetimeIndex(np.datetime64("1945-01") + 3 * STEPS).as_unit("us")
LENGTHS = pd.to_timedelta(STEPS * 7, "min")
CLOCKS = pd.to_timedelta(STEPS * 3, "min")


def ordinal(day):
    return f"{day}{'th' if 10 < day < 14 else {1: 'st', 2: 'nd', 3: 'rd'}.get(day % 10, 'th')}"


def minutes(length):
    return divmod(int(length.total_seconds()) // 60, 60)


def strftime(spelling):
    return lambda time: time.strftime(spelling)


SPELLINGS = [
    *(
        (DAYS, strftime(spelling))
        for spelling in (
            *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d.", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y"),
            *("%d-%m-%Y", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d", "%d %b %Y", "%d-%b-%y", "%d %B %Y"),
            *("%b %d, %Y", "%A, %B %d, %Y", "%a %d %b %Y", "%Y-%b-%d", "%d. %m. %Y"),
        )
    ),
    (DAYS, lambda x: f"{x.month}/{x.day}/{x.year}"),
    (DAYS, lambda x: f"{x:%d%b%Y}".upper()),
    (DAYS, lambda x: f"{x:%d%b%Y}".lower()),
    (DAYS, lambda x: f"{x:%B} {ordinal(x.day)}, {x.year}"),
    (DAYS, lambda x: f"{x.year}年{x.month}月{x.day}日"),
    *(
        (MOMENTS, strftime(spelling))
        for spelling in (
            *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000", "%d.%m.%Y, %H:%M"),
            *("%d%b%Y:%H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%Y%m%dT%H%M%S", "%Y/%m/%d %H:%M EST"),
        )
    ),
    (MOMENTS, strftime("%a %b %d %H:%M:%S %Y")),
    (MOMENTS, lambda x: f"{x.month}/{x.day}/{x:%y} {x.hour}:{x:%M}"),
    *(
        (MOMENTS.tz_localize(zone), strftime(spelling))
        for zone, spelling in [
            ("UTC", "%Y-%m-%dT%H:%M:%SZ"),
            ("UTC", "%Y-%m-%dT%H:%M:%S.000Z"),
            ("UTC", "%a, %d %b %Y %H:%M:%S GMT"),
            ("+05:30", "%Y-%m-%dT%H:%M:%S+05:30"),
            ("-08:00", "%Y-%m-%d %H:%M:%S -0800"),
            ("+02:00", "%Y-%m-%d %H:%M:%S+02"),
        ]
    ),
    *((MONTHS, strftime(x)) for x in ("%Y-%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y", "%YM%m")),
    (MONTHS, strftime("%Y%m")),
    (MONTHS, lambda x: f"{x.year}m{x.month}"),
    (QUARTERS, lambda x: f"{x.year}Q{x.quarter}"),
    (QUARTERS, lambda x: f"Q{x.quarter} {x.year}"),
    *(
        (LENGTHS, lambda x, spelling=spelling: spelling.format(*minutes(x)))
        for spelling in ("{}:{:02}", "{:02}:{:02}:00", "{}h {}m", "{} h {} min", "PT{}H{}M")
    ),
    (LENGTHS, str),
    (-LENGTHS[pd.Timedelta(0) < LENGTHS], lambda x: "-{}:{:02}".format(*minutes(-x))),
    (LENGTHS / 80, lambda x: f"{x.seconds // 60}:{x.seconds % 60:02}.{x.microseconds // 10**4:02}"),
    (CLOCKS, lambda x: f"{pd.Timestamp(0) + x:%I:%M %p}".lstrip("0")),
]


def write(**columns):
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    return Path("t.csv")


@pytest.mark.parametrize(("times", "spell"), SPELLINGS, ids=[f(x[1]) for x, f in SPELLINGS])
def test_a_spelling_is_read_and_written(read, times, spell):
    texts = list(map(spell, times))
    found = read(write(when=[*texts, None], y="a"))
    (column, _), cells = found.preparation.columns, found.cells["when"][:-1]
    assert list(map(type(times[0]), cells)) == list(times)
    assert column.holding(pd.Series(cells))[0].spellings == texts
    assert "could be either" not in found.notices


@pytest.mark.parametrize(
    ("times", "spelling"),
    [(DAYS, "%d.%m.%Y"), (MOMENTS, "%Y-%m-%dT%H:%M:00Z"), (MONTHS, "01 %b %Y"), (DAYS, "%Y%m%d")],
)
def test_filled_and_drawn_times_are_as_their_column(e2m, times, spelling):
    texts = list(times.strftime(spelling))
    write(when=[*texts, None], y="a")
    e2m("fit t.csv -o m.e2m --cp 1")
    filled = e2m("impute m.e2m t.csv").rows
    assert [row["when"] for row in filled[:-1]] == texts
    mean = dt.datetime.strptime(filled[-1]["when"], spelling)
    assert abs(mean - times.mean()) < dt.timedelta(60)
    for row in e2m("sample m.e2m -n 30 --seed 0").rows:
        assert dt.datetime.strptime(row["when"], spelling).strftime(spelling) == row["when"]
    assert e2m("sample m.e2m -n 1 --given", f"when={texts[0]}").rows[0]["when"] == texts[0]
    assert isinstance(load("m.e2m").sample(1)["when"][0], dt.date)


def test_a_later_table_keeps_its_own_spelling(e2m):
    write(when=DAYS.strftime("%Y-%m-%d"), y="a")
    e2m("fit t.csv -o m.e2m --cp 1")
    write(when=[*DAYS.strftime("%d %b %Y"), None], y="a")
    assert dt.datetime.strptime(e2m("impute m.e2m t.csv").rows[-1]["when"], "%d %b %Y")


def test_day_or_month_first(read):
    days = pd.DatetimeIndex([dt.date(1990 + n, n % 12 + 1, n % 7 + 1) for n in range(30)])
    swapped = [dt.date(x.year, x.day, x.month) for x in days]
    unclear = days.strftime("%d/%m/%Y")
    found = read(write(when=unclear, y="a"))
    assert found.cells["when"] == swapped and "--date-order dmy" in found.notices
    found = read(Path("t.csv"), {"date_order": "dmy"})
    assert found.cells["when"] == list(days.date) and "either" not in found.notices
    found = read(write(when=unclear, other=DAYS[:30].strftime("%d/%m/%Y")))
    assert found.cells["when"] == list(days.date) and "--date-order mdy" in found.notices


def test_a_short_year_could_be_the_day(read):
    days = pd.date_range("2021-02-13", periods=30, freq="11D")
    assert "--date-order ymd" in read(write(when=days.strftime("%y/%m/%d"), y="a")).notices
    assert read_table("t.csv", date_order="ymd")["when"].tolist() == list(days)


def test_the_last_row_settles_the_order_for_the_whole_column(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 200)
    days = [dt.date(1900 + n, 1 + n % 12, 2) for n in range(99)] + [dt.date(1999, 4, 20)]
    found = read(write(when=[None] * 80 + [f"{x:%d/%m/%Y}" for x in days], y="a"))
    assert found.cells["when"][80:] == days and "either" not in found.notices


def test_mixed_spellings_offsets_and_words():
    texts = [*DAYS[:-2].strftime("%d.%m.%Y"), f"{DAYS[-2]:%Y-%m-%d}", f"{DAYS[-1]:%d %B %Y}"]
    assert read_table(write(x=[*texts, "31.02.1999", "soon"], y="a"))["x"].tolist() == [
        *DAYS,
        "31.02.1999",
        "soon",
    ]
    faulty = ["1999-02-31T10:00:00+01:00", *MOMENTS.strftime("%Y-%m-%dT%H:%M:%S+01:00")]
    assert read_table(write(x=faulty, y="a"))["x"][0] == faulty[0]
    zoned = (MOMENTS + pd.Timedelta(days=9000)).tz_localize("UTC").tz_convert("Europe/Berlin")
    assert read_table(write(x=[x.isoformat() for x in zoned], y="a"))["x"].tolist() == list(zoned)


@pytest.mark.parametrize(
    "texts",
    [
        [f"{n}.{n % 7}.{n % 5}" for n in range(30)],
        [f"{1990 + n}-{(91 + n) % 100:02}" for n in range(30)],
        [str(20_190_001 + 977 * n) for n in range(30)],
        [str(200_001 + n) for n in range(18)],
        [f"{n} min" for n in range(30)],
        [f"{n}:{n % 4}" for n in range(30)],
        [f"{1990 + n}.{n % 12 + 1:02}" for n in range(30)],
    ],
    ids=["versions", "school years", "long numbers", "codes", "amounts", "scores", "decimals"],
)
def test_what_only_resembles_a_time(read, texts):
    found = read(write(x=texts * 3, y="a"))
    assert found.preparation.columns[0].origin is None


def test_only_a_stamp_on_every_row_is_set_aside(read):
    stamps = list((MOMENTS + pd.to_timedelta(STEPS, "s")).strftime("%d/%m/%Y %H:%M:%S"))
    assert list(read(write(x=stamps, y="a")).preparation.set_aside) == ["x"]
    assert read_table("t.csv")["x"].dtype.kind == "M"
    assert not read(write(x=[*stamps, None], y="a")).preparation.set_aside


def test_a_date_that_stands_for_none_is_a_label(e2m):
    nones = ["31.12.9999", "01.01.0001", "14.10.1582", "30.12.1899"]
    write(when=[*DAYS.strftime("%d.%m.%Y"), *nones, None], y="a")
    assert "--missing-in 'when' '31.12.9999'" in e2m("fit t.csv -o m.e2m --cp 1").err
    assert e2m("impute m.e2m t.csv").rows[-1]["when"][-4:] == str(DAYS.mean().year)


def test_dates_in_bins(e2m):
    write(when=[*DAYS.strftime("%d.%m.%Y"), None], y="a")
    e2m("fit t.csv -o m.e2m --cp 1 --bins 2")
    middle = f"{DAYS.sort_values()[20]:%d.%m.%Y}"
    assert list(load("m.e2m").categories_[0]) == [f"under {middle}", f"{middle} or more"]
    assert e2m("impute m.e2m t.csv").rows[-1]["when"] in DAYS.strftime("%d.%m.%Y")


def test_any_time_survives_its_spelling():
    rng = np.random.default_rng(0)
    for spelling in ("%-d%o %B %Y %-I:%M:%S %#p", "%Y-%m-%dT%H:%M:%S.%3f", "%-H:%M:%S"):
        style = TimeStyle(spelling)
        seconds = rng.integers(-(10**9), 10**9, 300)
        times = [style.origin + pd.Timedelta(seconds=int(x)) for x in seconds]
        texts = pa.array([spell_time(time, spelling) for time in times])
        assert parse_times(texts, style.origin).tolist() == seconds.tolist()


@pytest.mark.parametrize("options", ["", "--bins 2"])
def test_a_later_table_in_another_order(e2m, options):
    write(when=DAYS.strftime("%d/%m/%Y"), y="a")
    e2m(f"fit t.csv -o m.e2m --cp 1 {options}")
    write(when=[*DAYS.strftime("%d/%m/%Y"), None], y="a")
    expected = dt.datetime.strptime(e2m("impute m.e2m t.csv").rows[-1]["when"], "%d/%m/%Y")
    write(when=[*DAYS.strftime("%m/%d/%Y"), None], y="a")
    filled = e2m("impute m.e2m t.csv --date-order mdy").rows[-1]["when"]
    assert filled == expected.strftime("%Y-%m-%d" if options else "%m/%d/%Y")


@pytest.mark.parametrize(("package", "display"), [("sav", "MOYR8"), ("dta", "%tm")])
def test_months_of_a_statistics_package(e2m, package, display):
    seconds = (MONTHS - pd.Timestamp("1582-10-14").as_unit("us")).total_seconds()
    stored = list(seconds if package == "sav" else STEPS + 300.0)
    frame = pd.DataFrame({"x": [*stored, None], "y": "a"})
    getattr(pyreadstat, f"write_{package}")(frame, "t", variable_format={"x": display})
    assert read_table("t")["x"].tolist()[:-1] == list(MONTHS)
    e2m("fit t -o m.e2m --cp 1")
    for command in ("impute m.e2m t", "sample m.e2m -n 30 --seed 0"):
        e2m(f"{command} -o o.{package}")
        found = read_table(f"o.{package}", continuous="x")["x"]
        assert found.dt.is_month_start.all() and abs((found.mean() - MONTHS.mean()).days) < 2000


@pytest.mark.parametrize("lengths", [LENGTHS, LENGTHS[:3].repeat(9)], ids=["many", "few"])
def test_durations_in_a_workbook(e2m, lengths):
    book = openpyxl.Workbook()
    for row in [("x", "y"), *((x.to_pytimedelta(), "a") for x in lengths), (None, "a")]:
        book.active.append(row)
    book.save("t.xlsx")
    e2m("fit t.xlsx -o m.e2m --cp 1")
    for command in ("sample m.e2m -n 30 --seed 0", "impute m.e2m t.xlsx"):
        e2m(f"{command} -o o.xlsx")
        found = [cell.value for cell in openpyxl.load_workbook("o.xlsx").active["A"][1:]]
        assert all(type(x) is dt.timedelta and x.seconds % 60 == 0 for x in found)
    assert found[:-1] == list(lengths)
