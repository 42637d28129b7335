"""What loggers and simulators export is read as the same three temperatures, or refused with the cause."""

from pathlib import Path

import numpy as np
import pytest

from fem.studies.records import read_sheet, record
from fem.values.fields import FLUX
from fem.values.logs.channels import channel_rows
from fem.values.logs.sheets import read_columns
from fem.values.units import TEMPERATURE, TIME

EXPECTED = [[0, 10, 20], [35, 45, 40]]


def written(text, encoding="utf-8"):
    path = Path("log.txt")
    path.write_bytes(text.replace("|", "\r\n").encode(encoding))
    return path


def read(text, column=None, wanted=TEMPERATURE, encoding="utf-8"):
    rows = channel_rows(read_columns(written(text, encoding)), column, wanted, {"t": TIME, "T": TEMPERATURE})
    assert rows.variable == "t"
    return [rows.at, rows.values]


def lvm(*segments):
    start = "LabVIEW Measurement>|Writer_Version>2|Separator>Tab|Date>2023/05/02|Time>09:00:00|***End_of_Header***>|>|"
    return (start + "|>|".join(segments)).replace(">", "\t")


def segment(rows, clock="09:00:00", start="0.0E+0", interval="10.000", samples=3, unit="Deg C"):
    settings = {"Samples": samples, "Date": "2023/05/02", "Time": clock, "Y_Unit_Label": unit, "X_Dimension": "Time"}
    settings |= {"X0": start, "Delta_X": interval}
    header = "|".join(f"{key}>{value}>{value}>" for key, value in settings.items())
    return f"Channels>2>>|{header}|***End_of_Header***>>>|X_Value>bath>tip>Comment|{rows}"


EXPORTS = {
    "times with no heading": ('"","tip Ave. (C)"|"00:00:00","35.0"|"00:00:10","45.0"|"00:00:20","40.0"', None),
    "dates with no heading": (
        ",bath (C),tip (C)|2023-05-02T09:00:00+02:00,1,35|"
        "2023-05-02T09:00:10+02:00,2,45|2023-05-02T09:00:20+02:00,3,40",
        "tip",
    ),
    "unheaded times last": ("bath (°C),tip (°C),|1,35,9:00:00|1,45,9:00:10|1,40,9:00:20", "tip"),
    "HOBOware": (
        '"Plot Title: 77"|"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 77, SEN S/N: 77, LBL: bath)",'
        '"Temp, °F (LGR S/N: 77, SEN S/N: 78, LBL: tip)","End Of File (LGR S/N: 77)"|1,05/02/23 11:59:50 AM,60,95,|'
        "2,05/02/23 12:00:00 PM,60,113,|3,05/02/23 12:00:03 PM,,,Logged|4,05/02/23 12:00:10 PM,60,104,",
        "tip",
    ),
    "three decimals": ("Zeit;Temp., °C (S/N: 1)|9:00:00;35,000|9:00:10;45,000|9:00:20;40,000", None),
    "HOBOmobile": ('Date Time,"Temp, (*F)"|09:00:00,95|09:00:10,113|09:00:20,104', "Temp"),
    "COMSOL as text": (
        "% Model:   a.mph|% Date:    May 2 2023, 09:00|% Time (s)     Temperature (degC), Point: (0, 1)|"
        "0      35|10     45|20     40",
        None,
    ),
    "COMSOL with crowded headings": (
        "% Time (ms)    Temperature (K), Point: 1 Temperature (K), Point: 12|"
        "0  1  308.15|1E4  1  318.15|2E4  1  313.15",
        "Point: 12",
    ),
    "COMSOL as CSV": (
        '% Model,a.mph|% Date,"May 2 2023, 09:00"|% Table,Probe Table 1|% Time (s),"Temperature (degC), Probe at 5 mm"|'
        "0,35|10,45|20,40",
        None,
    ),
    "Campbell": (
        '"TOA5","Lab","CR1000","12","CR1000.Std.32","CPU:a.CR1","345","Fast"|"TIMESTAMP","RECORD","tip"|'
        '"TS","RN","Deg C"|"","","Min"|"2023-05-02 09:00:00",70,35|"2023-05-02 09:00:10",71,45|'
        '"2023-05-02 09:00:20",72,40',
        None,
    ),
    "Keysight": (
        "Name:,Data 1|Acquisition Date:,5/2/2023 9:00:00 AM|Channel,Name,Function,Range|101,tip,Temp (Type K),None|"
        "Scan Control:,Start Action:,Immediately|Scan,Time,101 <tip> (C),Alarm 101|1,5/2/2023 09:00:00:012,35,0|"
        "2,5/2/2023 09:00:10:012,45,0|3,5/2/2023 09:00:20:012,40,0",
        "tip",
    ),
    "Graphtec": (
        "Model,GL240|Sampling,10s|CH,Signal name,Input,Range,Span|CH1,tip,TEMP,TC_K,70.0,degC|Data|"
        "Number,Date&Time,ms,CH1,Alarm1-10,AlarmOut|NO.,Time,ms,degC,A1234567890,A1234|"
        "1,2023/05/02 09:00:00,5,+ 35.0,LL,L|2,2023/05/02 09:00:10,5,+ 45.0,LL,L|3,2023/05/02 09:00:20,5,+ 40.0,LL,L",
        None,
    ),
    "iButton": (
        "Part Number: DS1922L|High Temperature Alarm:  80 °C||Date/Time,Unit,Value|5/2/23 9:00:00 AM,F,95|"
        "5/2/23 9:00:10 AM,F,113|5/2/23 9:00:20 AM,F,104",
        None,
    ),
    "units after each channel": (
        "Time;Ch1;Ch1 Unit;Ch2;Ch2 Unit|9:00:00;1;DEGREE F;35,0;DEGREE C|9:00:10;1;DEGREE F;45,0;DEGREE C|"
        "9:00:20;1;DEGREE F;40,0;DEGREE C",
        "Ch2",
    ),
    "units in the cells": ("Reading,Sample,Time|1,35.0 °C,9:00:00|2,45.0 °C,9:00:10|3,40.0 °C,9:00:20", None),
    "a unit as the heading": (
        "Date;Time;°C;%rH|2.5.2023;9:00:00;35;1|2.5.2023;9:00:10;45;1|2.5.2023;9:00:20;40;1",
        None,
    ),
    "quoted headings among spaces": (
        '"tip-rfile"|("Time Step" "tip [degC]" "flow-time [s]")|0 35 0|1 45 10|2 40 20',
        None,
    ),
    "fixed widths": (
        "Time                 tip (°C)|2023-05-02 09:00:00  35|2023-05-02 09:00:10  45|2023-05-02 09:00:20  40",
        None,
    ),
    "times after each channel": ("a [degC],t [s],tip [degC],t [s]|1,0,35,0|1,1,45,10|1,2,40,20", "tip"),
    "LabVIEW": (lvm(segment("0.000>1.000>35.000>on|10.000>1.000>45.000|20.000>1.000>40.000")), "tip"),
    "LabVIEW with commas": (lvm(segment("0,000>1,000>35,000|10,000>1,000>45,000|20,000>1,000>40,000")), "tip"),
    "LabVIEW with no X column": (lvm(segment(">1>35|>1>45|>1>40")), "tip"),
    "LabVIEW in segments": (lvm(segment(">1>35|>1>45"), segment(">1>40", start="2.0E+1")), "tip"),
    "LabVIEW in segments that start again": (
        lvm(segment("0>1>35", "09:00:00.2500000000000000001"), segment("0>1>45|10>1>40", "09:00:10.25")),
        "tip",
    ),
    "LabVIEW with an X for each channel": (
        lvm(
            "Channels>2>>>|Y_Unit_Label>Volts>>Deg F>|X_Dimension>Time>>Time>|***End_of_Header***|"
            "X_Value>drive>X_Value>tip>Comment|0>1>0>95|1>1>10>113|2>1>20>104|3>1>>"
        ),
        None,
    ),
}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
@pytest.mark.parametrize(("text", "column"), EXPORTS.values(), ids=EXPORTS)
def test_the_same_temperatures(text, column, encoding):
    np.testing.assert_allclose(read(text, column, encoding=encoding), EXPECTED, atol=1e-9)


@pytest.mark.parametrize(
    "name", ["times with no heading", "COMSOL as text", "Campbell", "iButton", "LabVIEW in segments"]
)
def test_a_fit_reads_them_too(name):
    times, columns = read_sheet(written(EXPORTS[name][0]))
    measured = record("log.txt", times, columns[-1], "tip", is_rise=False)
    np.testing.assert_allclose([measured.times, measured.values], EXPECTED)


def test_full_width_brackets():
    np.testing.assert_allclose(read("t［s］,tip（°C）|0,35|10,45|20,40"), EXPECTED)


def test_a_flux_follows_unheaded_times_and_not_the_temperature_beside_it():
    text = ",T (C),q (W/m^2)|{},30,35|{},31,45|{},32,40"
    np.testing.assert_allclose(read(text.format("0:00:00", "0:00:10", "0:00:20"), wanted=FLUX), EXPECTED)
    for times in ((0, 10, 20), (0.0, 0.5, 1.0)):
        with pytest.raises(ValueError, match="no heading could hold times"):
            read(text.format(*times), wanted=FLUX)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((f"t [s],tip [degC]|0,35|10,{code}|20,40", "line 3.*no reading") for code in (-9999, 7999, 999.9, -888.88)),
        ("t [s];tip [degC]|0;1,200|10;1,300", "thousands separator"),
        ("% Time (s),bath (K), Point: 1,tip (K), Point: 2,air (K), Point: 3|0,300,308,290", "more headings"),
        ("t [s],tip [degC]|0,35|10,+++++++|20,40", "line 3"),
        ('t [s],"tip (degC), x10"|0,350|10,450', "has a factor"),
        ("Time,Unit,tip|9:00:00,C,35|9:00:10,F,113", "with their units"),
        ("Time,tip|9:00:00,35 °C|9:00:10,113 °F", "line 3"),
        ('("Time Step" "tip" "flow-time")|0 308 0|1 318 10', "with their units"),
        (lvm(segment(">1>35|>1>45", interval="1.000", samples=1)), "default for single readings"),
        (lvm(segment("0>1>35|10>1>45"), segment("0>1>40")), "start again"),
        (lvm(segment("0>1>35"), segment("10>1>113", unit="Deg F")), "other channels or units"),
        (lvm(segment("0>1>35|10>1>45", unit="")), "with their units|has no unit"),
    ],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "tip")


@pytest.mark.parametrize("above", ["", "sample,liver|"])
@pytest.mark.parametrize("header", ["time [s],h [degC]", "s [s],k [degC]", "t (s),A1 (degC)"])
def test_a_name_that_is_also_the_symbol_of_a_unit(above, header):
    np.testing.assert_allclose(read(f"{above}{header}|0,35|10,45|20,40"), EXPECTED)
