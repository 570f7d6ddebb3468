"""Dates and times, as the time column of a log."""

import time

import pytest

from airslot.errors import InputError
from airslot.scenario.readers.logs import read_log
from airslot.scenario.readers.options import LogOptions

DAY = 86_400


@pytest.fixture
def read(saved):
    def read(*times, **keys):
        rows = "".join(f"{written}\ta\n" for written in times)
        return read_log(saved("time\tdevice\n" + rows), LogOptions(**keys))

    return read


def span_s(log):
    return log.times_ns[0][-1] / 1e9


@pytest.mark.parametrize(
    "written",
    [
        "2018-03-30 16:16:32",
        "2018-03-30T16:16:32.0",
        "2018-03-30 16:16:32,250",
        "2018-03-30T16:16:32.123456789Z",
        "2018-03-30T18:16:32+02:00",
        "2018-03-30 10:46:32 -0530",
        "2018-03-30_16.16.32",
        "2018/03/30 16:16:32",
        "20180330T161632Z",
        "30/03/2018 16:16:32",
        "30.03.18 16:16:32",
        "3/30/2018 4:16:32 PM",
        "3/30/2018\xa04:16:32\u202fPM",
        "Mar 30, 2018 18:16:32.000000000 CEST",
        "Fri, 30 Mar 2018 16:16:32 GMT",
        "Fri Mar 30 16:16:32 2018",
        "1522426592",
        "1522426592.25",
        "1522426592000",
        "1522426592000000",
        "1522426592000000000",
    ],
)
def test_spellings_of_one_instant(read, written):
    assert "from 2018-03-30 16:16:32 to" in read(written).reading.describe()


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (["0", "12.5"], 12.5),
        (["1.0E+00", "1.5E+01"], 14),
        (["1522426592.000000001", "1522426592.000000003"], 2e-9),
        (["2024-03-01T10:00:00+01:00", "2024-03-01T10:00:00Z"], 3600),
        (["01/02/2024 10:00", "13/02/2024 10:00"], 12 * DAY),
        (["02/01/2024 10:00", "02/13/2024 10:00"], 12 * DAY),
        (["01.02.2024 10:00", "02.02.2024 10:00"], DAY),
        (["14/03/24 10:00", "15/03/24 10:00"], DAY),
        (["3/13/24 12:00 AM", "3/13/24 12:00 PM"], DAY / 2),
        (["10:00:00", "10:01:30.5"], 90.5),
        (["00:02.000", "45:03.500"], 2701.5),
        (["59:59.000", "1:00:01.250"], 2.25),
        (["00:01.000", "30:00:01.000"], 108_000),
        (["59:59.000", "125:00.000"], 3901),
    ],
)
def test_file_settles_its_own_times(read, times, seconds):
    log = read(*times)
    assert (span_s(log), log.reading.warnings) == (seconds, ())


@pytest.mark.parametrize(
    ("times", "keys", "seconds"),
    [
        (["01/02/2024 10:00", "02/02/2024 10:00"], {"date_order": "day-first"}, DAY),
        (["01/02/2024 10:00", "02/02/2024 10:00"], {"date_order": "month-first"}, 31 * DAY),
        (["24/03/14 10:00", "24/03/15 10:00"], {"date_order": "year-first"}, DAY),
        (["45352.5", "45353.75"], {"time_unit": "days"}, 1.25 * DAY),
        (["700000000", "1000"], {"time_unit": "us"}, 699.999),
        (["2024-03-01T10:00", "2024-03-01T10:00+02:00"], {"time_zone": "Europe/Paris"}, 3600),
    ],
)
def test_ambiguous_times_name_the_key_that_settles_them(read, times, keys, seconds):
    with pytest.raises(InputError, match=rf"input\.txt, line 2: .*`{next(iter(keys))}`"):
        read(*times)
    assert span_s(read(*times, **keys)) == seconds


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2024-02-28 10:00", "2024-02-30 10:00"], "line 3: .* not a date on the calendar"),
        (["13/02/2024 10:00", "02/14/2024 10:00"], "line 3: .* not a date on the calendar"),
        (["2024-02-28 10:00", "10:05"], "line 3: .* only one of them has a date"),
        (["1700000000", "1700000001000"], "line 3: .*`time_unit`"),
        (["1.7E+12", "1.7E+12"], "line 2: .* rounded by a spreadsheet"),
    ],
)
def test_impossible_times_are_refused(read, times, message):
    with pytest.raises(InputError, match=message):
        read(*times)


@pytest.mark.parametrize(
    ("times", "seconds", "warning"),
    [
        (["23:59:00", "00:01:00"], 120, "midnight passes here"),
        (["01/02/2024 10:00", "01/02/2024 10:01"], 60, "`date_order`"),
        (["1970-01-01 00:00", "1980-01-01 00:00"], 3652 * DAY, "clock that was not set"),
        (["59:59.0", "00:01.0"], 2, "the hour passes here"),
        (["840000000", "840000100"], 100, "`time_unit`"),
        (["1200000000", "1230000000"], 3e7, "`time_unit`"),
        (["0", "3600000"], 3.6e6, "`time_unit`"),
        (["1000000000", "4000000000"], 3e9, "if this is a counter"),
    ],
)
def test_doubtful_times_are_pointed_out(read, times, seconds, warning):
    log = read(*times)
    assert span_s(log) == seconds
    assert warning in log.reading.warnings[0]


@pytest.mark.parametrize("day", ["Date", "log date"])
def test_date_and_time_in_two_columns_are_joined(saved, day):
    path = saved(f"{day},device,time\n2024-03-01,a,10:00\n2024-03-03,a,10:01\n")
    assert span_s(read_log(path, LogOptions())) == 2 * DAY + 60


def test_summer_time_comes_from_the_key_and_never_from_the_host(read, monkeypatch):
    night = "2024-03-31 01:00:00", "2024-03-31 04:00:00"
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        try:
            assert span_s(read(*night)) == 3 * 3600
            assert "from 2018-03-30 16:16:32" in read("1522426592").reading.describe()
        finally:
            patch.undo()
            time.tzset()
    assert span_s(read(*night, time_zone="Europe/Paris")) == 2 * 3600
