"""Tables in the layouts of other providers, and tables that could be misread in silence."""

import json

import numpy as np
import pandas as pd
import pytest

import hyetos

DAYS = pd.date_range("1998-01-30", periods=80)
HOURS = pd.date_range("1998-01-30", periods=80, freq="h")
RAIN = np.tile([0, 0, 1.5, 12.3, 0, 0.2, 0, 4], 10)
MM = {"units": "mm"}


@pytest.fixture
def read(tmp_path):
    def write_and_open(header, row, special=(), times=DAYS, amounts=RAIN, **hints):
        """The `special` rows replace the first ones."""
        patterns = [*special, *[row] * len(times)]
        lines = [
            pattern.format(t=time, next=time + pd.Timedelta(days=1), x=x, tenths=round(10 * x), total=total)
            for pattern, time, x, total in zip(patterns, times, amounts, np.cumsum(amounts).round(1), strict=False)
        ]
        (tmp_path / "table").write_text("\n".join([header, *lines, ""]), encoding="utf-8")
        return hyetos.open_dataset(tmp_path / "table", **hints).compute(scheduler="synchronous")

    return write_and_open


LAYOUTS = {
    "KNMI": (
        "# RH : Etmaalsom van de neerslag (in 0.1 mm) (-1 voor <0.05 mm)\n# STN,YYYYMMDD,   TG,   RH\n",
        "  310,{t:%Y%m%d},   58,{tenths:5}",
        {"special": ["  310,{t:%Y%m%d},   58,   -1"]},
    ),
    "SMHI": (
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd;Latitud;Longitud\n1951-01-01 00:00:00;1993-02-28 23:59;87;62;17\n"
        "\nFrån Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Nederbördsmängd;Kvalitet;;Tidsutsnitt:",
        "{t:%F} 06:00:01;{next:%F} 06:00:00;{t:%F};{x};G",
        MM,
    ),
    "NASA POWER": (
        "-BEGIN HEADER-\nDates (month/day/year): 01/30/1998 through 04/19/1998\nT2M   Temperature at 2 Meters (C)\n"
        "PRECTOTCORR   Precipitation Corrected (mm/day)\n-END HEADER-\nYEAR,MO,DY,T2M,PRECTOTCORR",
        "{t.year},{t.month},{t.day},3.1,{x}",
        {},
    ),
    "Climate Explorer": ("# prcp [mm/day]\n# coordinates: 52.1N, 5.2E", "{t.year} {t.month} {t.day} {x}", {}),
    "Hong Kong": ("Daily Total Rainfall (mm)\n年/Year,月/Month,日/Day,數值/Value", "{t:%Y,%m,%d},{x}", {}),
    "a code for dry days": ("time,rr", "{t:%F},{x}", {"special": ["{t:%F},-1.0"], "trace": "-1"} | MM),
    "names without blanks": ("ObservationDate,EntryDateTime,StationNumber,Precip", "{t:%F},{next:%F},7,{x}", MM),
    "a station like a date": ("station_id,year,month,day,rain_mm", "20010101,{t:%Y,%m,%d},{x}", {}),
    "a station's number": ("number,date,rain_mm", "1234,{t:%F},{x}", {}),
    "a column named mm": ("date,mm", "{t:%F},{x}", {}),
    "INMET": ("Data;Hora UTC;PRECIPITAÇÃO (mm)", "{t:%Y/%m/%d};{t:%H%M} UTC;{x}", {"times": HOURS}),
    "a bare hour": ("Year Mnth Day Hr\tprcp(mm)", "{t:%Y %m %d %H}\t{x}", {"times": HOURS}),
    "two columns named mm": (
        "YYYY MM DD hh mm rain",
        "{t:%Y %m %d %H %M} {x}",
        {"times": pd.date_range("1998", periods=80, freq="10min")} | MM,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    header, row, options = LAYOUTS[name]
    pr = read(header, row, **options)["pr"]
    np.testing.assert_array_equal(pr["time"], options.get("times", DAYS))
    np.testing.assert_allclose(pr.squeeze("station"), RAIN)


@pytest.mark.parametrize(
    ("header", "row", "good", "bad", "hints"),
    [
        (
            "Climate ID,Date/Time,Total Rain (mm),Total Precip (mm),Total Precip Flag",
            "1,{t:%F},0,",
            "{x},",
            ["0,C", "0,L", "90,A"],
            {},
        ),
        ("NUM_POSTE;AAAAMMJJ;RR;QRR", "20004002;{t:%Y%m%d};", "{x};9", ["90;2"], {}),
        ("STATION,DATE,PRCP,PRCP_ATTRIBUTES,FRSHTT", "A,{t:%F},", "{x},G,0", ["0.00,I,0", "0.00,H,0", "99.99,,0"], MM),
        ("date,datatype,station,attributes,value", "{t:%F},PRCP,A,", '",,7,",{x}', ['",X,7,",90'], MM),
        ("ob_date,ob_day_cnt,prcp_amt", "{t:%F},", "1,{x}", ["5,90"], MM),
        ("date,value,quality", "{t:%F},", "{x},Good", ["90,Suspect", "0,Missing", "90,accumulated"], MM),
        ("date,rain_mm", "{t:%F},", "{x}", ["65535", "6999"], {}),
    ],
    ids=["Canada", "Météo-France", "GSOD", "NOAA's web service", "MIDAS", "plain words", "loggers"],
)
def test_flagged_amounts_are_gaps(read, header, row, good, bad, hints):
    pr = read(header, row + good, [row + ending for ending in bad], **hints)["pr"]
    np.testing.assert_allclose(pr[0], [np.nan] * len(bad) + list(RAIN[len(bad) :]))


def test_flags_that_only_the_provider_knows_give_a_warning(read):
    with pytest.warns(hyetos.DataWarning, match=r"rain_flag \(Z\) are not interpreted"):
        read("date,rain_mm,rain_flag,tmax_flag", "{t:%F},{x},,", ["{t:%F},{x},Z,Y"])


def test_a_gauges_height_is_not_the_unit_of_its_rain(read):
    with pytest.raises(hyetos.InputError, match="--units"):
        read("Gauge height (cm): 30\ndate,rain", "{t:%F},{x}")


def test_daily_totals_before_an_hourly_record_are_not_taken_for_hours(read):
    times = DAYS[:35].append(pd.date_range("1998-04-01", periods=45, freq="h"))
    with pytest.warns(hyetos.DataWarning, match="35 rows come at a longer step than 1h"):
        data = read("time,rain_mm", "{t:%F %T},{x}", times=times)
    np.testing.assert_allclose(data["pr"][0].dropna("time"), RAIN[35:])
    assert json.loads(data.attrs["hyetos_source"])["dropped"] == {"totals over several steps": 35}
    assert read("time,rain_mm", "{t:%F %T},{x}", times=times, step="1h")["pr"].count() == 80


def test_a_gauges_running_total(read):
    with pytest.raises(hyetos.InputError, match="--accumulation since-start"):
        read("date,rain_mm", "{t:%F},{total}")
    pr = read("date,rain_mm", "{t:%F},{total}", accumulation="since-start")["pr"]
    np.testing.assert_allclose(pr[0], [np.nan, *RAIN[1:]])


@pytest.mark.parametrize("names", ["Regensburg,Passau,Hof", "Long Beach,Pomona,Irvine", "Armagh Obs,Belfast,Derry"])
def test_no_gauge_is_lost_to_its_name(read, names):
    assert read(f"date,{names}", "{t:%F},{x},{x},{x}", **MM)["station"].values.tolist() == names.split(",")


def test_positions_tell_the_cells_of_an_exported_grid_apart(read):
    pr = read("date,lat,lon,rain_mm", "{t:%F},1,2,{x}\n{t:%F},1,3,0")["pr"]
    np.testing.assert_array_equal(pr, [RAIN, 0 * RAIN])
    assert pr["lon"].values.tolist() == [2, 3]


@pytest.mark.parametrize("header", ["", "year,month," + ",".join(map(str, range(1, 32))) + "\n"], ids=["bare", "named"])
def test_a_yearbook_with_zeros_on_days_that_do_not_exist(tmp_path, header):
    months = [f"2001,{month},{month}.5" + ",0" * 30 + "\n" for month in (1, 2, 3)]
    (tmp_path / "a").write_text(header + "".join(months))
    series = hyetos.open_dataset(tmp_path / "a", units="mm")["pr"][0].to_series()
    assert series.count() == 90
    assert series[series > 0].to_dict() == {pd.Timestamp(2001, month, 1): month + 0.5 for month in (1, 2, 3)}


@pytest.mark.parametrize(
    ("columns", "members"),
    [
        ("obs,forecast", 1),
        ("rain,rainfc", 1),
        ("obs,gfs,ecmwf,mean,sd", 2),
        ("PCP24.obs,PCP24.gfs,PCP24.eta", 2),
        ("rain_obs,rain_1,rain_2", 2),
    ],
)
def test_the_members_of_a_forecast_table(read, columns, members):
    data = read(f"date,{columns}", "{t:%F},{x}" + ",1" * columns.count(","), **MM)
    assert data["member"].values.tolist() == columns.split(",")[1 : 1 + members]
    np.testing.assert_array_equal(data["observed"], RAIN)


def test_columns_of_leads_are_no_members(read):
    with pytest.raises(hyetos.InputError, match="seem to be leads"):
        read("date,obs,fc_day1,fc_day2", "{t:%F},{x},1,2", **MM)


def test_a_long_forecast_table_with_valid_times_and_observations(read):
    data = read("init_time,valid_time,member,precip,obs", "{t:%F},{next:%F},a,1,{x}\n{t:%F},{next:%F},b,2,{x}", **MM)
    assert list(data.indexes["lead"]) == [pd.Timedelta(days=1)]
    np.testing.assert_array_equal(data["pr"].sel(time=DAYS[0]), [[1, 2]])
    np.testing.assert_array_equal(data["observed"].squeeze("lead"), RAIN)
