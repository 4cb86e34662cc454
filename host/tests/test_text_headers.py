"""What stands above a text file's values, and values that are not one to a row."""

import json
from datetime import datetime

import numpy as np
import pytest

from ecg_host.errors import EcgError
from ecg_host.inputs.resample import ANY_RATE
from support.signal_files import ADC, INDEX, MV, RATE_HZ, TIME_S, UV, read_text, rows, values_of
from support.text_forms import commas, stamps

_TWO = rows("{:.3f},{}", TIME_S, UV)
_THREE = rows("{},{:.6f},{:.6f}", INDEX, TIME_S, MV / 1000)
_LEADS = rows("{}\t{}\t{}\t", stamps("%Y/%m/%d %H:%M:%S.%f"), MV[::-1], MV)

# Each holds the signal at 250 Hz, states its unit, and calls it by this name.
HEADERS = {
    "first time empty": ("time_s,ecg_uv,note\n" + _TWO.replace("\n", ",rest\n").removeprefix("0.000"), "ecg_uv"),
    "first time empty, no notes": ("time_s,ecg_uv\n" + _TWO.removeprefix("0.000"), "ecg_uv"),
    "format": ("# My recording\n# Format: sample,time(s),voltage(V)\n# Duration: 10 seconds\n" + _THREE, "voltage"),
    "names amid comments": ("// n, t, chest (V)\n// taken at rest\n" + _THREE, "chest"),
    "columns by spaces": ("% Columns: t (s) chest (uV)\n% Subject: 7\n" + _TWO.replace(",", " "), "chest"),
    "a line for each": ("# Column 1: time [s]\n# Column 2: chest [uV]\n" + _TWO, "chest"),
    "units row": ('"sep=\t"\nS_Timestamp\tS_LA-RA\tS_LL-RA\t\nyyyy/mm/dd hh:mm:ss.000\tmV\tmV\t\n' + _LEADS, "S_LL-RA"),
    "four header rows": ("S\tS\tS\nStamp\tLA\tLL\nCAL\tCAL\tCAL\nmSecs\tmVolts\tmVolts\n" + _LEADS, "LL"),
    "odd units": ("t,x,chest\ns,m/s^2,uV\n" + _TWO.replace(",", ",9.8,"), "chest"),
    "YAML": ("---\nsampling_rate: 250\ngain: 1\nunit: uV\n---\nchest\n" + rows("{}", UV), "chest"),
    "YAML names": ("columns:\n  - t\n  - chest\nunits: uV\nbits: 12\n" + _TWO, "chest"),
    "YAML list": ("columns: [t, chest_uv]\nid: 7\n" + _TWO, "chest_uv"),
    "settings in JSON": (json.dumps({"fs": 250, "unit": "uV"}) + "\nchest\n" + rows("{}", UV), "chest"),
}


@pytest.mark.parametrize("name", HEADERS)
def test_names_and_units_are_found(tmp_path, name):
    content, channel = HEADERS[name]
    source = read_text(tmp_path, content, channel=channel)
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values_of(source), MV)


def test_a_row_of_units_does_not_hide_the_names_on_offer(tmp_path):
    with pytest.raises(EcgError, match=r"1 'S_LA-RA \(mV\)', 2 'S_LL-RA \(mV\)'"):
        read_text(tmp_path, HEADERS["units row"][0])


@pytest.mark.parametrize("options", [{}, {"rate_hz": 250}])
@pytest.mark.parametrize(
    "line", ["Sampling rate: 250", "fs=250", "250 Hz", "sample_rate_hz: 250.0", "Rate,250", "frequency: 250", "250"]
)
def test_a_lone_rate_line(tmp_path, line, options):
    source = read_text(tmp_path, f"{line}\n" + rows("{}", MV), **options)
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values_of(source), MV)


@pytest.mark.parametrize(
    ("rate", "unit", "spell"),
    [
        ("サンプルレート,512ヘルツ", "単位,µV", str),
        ("采样速率,512赫兹", "单位,µV", str),
        ("샘플률,512헤르츠", "단위,µV", str),
        ('Частота,"512,000 герца"', "Единица,мкВ", commas),
        ("Näytetaajuus,512 hertsiä", "Yksikkö,µV", commas),
        ("معدل العينة,٥١٢ هرتز", "الوحدة,ميكروفولت", str),
    ],
    ids=["ja", "zh", "ko", "ru", "fi", "ar"],
)
def test_an_apple_watch_export_in_any_language(tmp_path, rate, unit, spell):
    above = f'名,A\n誕,"1952/02/05"\n記,2024-01-15 10:00:00 +0100\n版,1.90\n機,"Watch6,2"\n{rate}\n\n\n導,I\n{unit}\n\n'
    source = read_text(tmp_path, above + spell(rows("{:.3f}", UV + 0.125)), rates=ANY_RATE)
    assert (source.sample_rate_hz, source.start_time) == (512, datetime.fromisoformat("2024-01-15T10:00+01:00"))
    np.testing.assert_array_equal(values_of(source), (UV + 0.125) / 1000)


def _wrapped(values, width, separator, end=""):
    return "".join(
        separator.join(map(str, values[at : at + width])) + end + "\n" for at in range(0, len(values), width)
    )


WRAPPED = {
    "25 to a row": _wrapped(ADC, 25, ", ", ","),
    "a short last row": _wrapped(ADC, 7, " "),
    "four to a row": _wrapped(ADC, 4, "\t"),
    "more than a table has": _wrapped(ADC, 500, ";"),
    "a C array": "const int ecg[3000] = {\n" + _wrapped(ADC, 16, ", ", ",") + "};\n",
    "as NumPy prints": np.array2string(ADC, threshold=9999),
    "a list for each packet": _wrapped(ADC, 73, ", ", "]").replace("\n", "\n[").rstrip("["),
    "one line, assigned": f"ecg = {ADC.tolist()};\n",
    "one line, below a date": f'// 2017-11-22\n{{"ecg": {ADC.tolist()}}}',
    "one line, labelled": "data: " + _wrapped(ADC, 3000, ","),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_every_value_of_a_long_row_is_kept(tmp_path, name):
    np.testing.assert_array_equal(values_of(read_text(tmp_path, WRAPPED[name], rate_hz=RATE_HZ)), ADC)


def test_a_packet_to_a_row_is_timed_by_its_stamp(tmp_path):
    lines = rows("{},{}", INDEX[::20] * 4, _wrapped(ADC, 20, ",").split()).splitlines()
    header = "ms," + ",".join(f"s{number}" for number in range(20))
    source = read_text(tmp_path, "\n".join([header, *lines[:50], *lines[51:]]))
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values_of(source), np.where(INDEX // 20 == 50, np.nan, ADC))


def test_a_bad_cell_does_not_cost_its_whole_row(tmp_path):
    with pytest.raises(EcgError, match="#DIV/0!"):
        read_text(tmp_path, "#DIV/0!, " + WRAPPED["25 to a row"], rate_hz=RATE_HZ)


def test_a_first_row_with_neither_time_nor_value_is_a_gap(tmp_path):
    content = "time_s,ecg_mv,note\n,nan,rest\n" + rows("{:.3f},{},rest", TIME_S[1:], MV[1:])
    np.testing.assert_array_equal(values_of(read_text(tmp_path, content)), [np.nan, *MV[1:]])


def test_similar_leads_are_not_taken_for_wrapped_rows(tmp_path):
    content = rows("{},{},{},{}", *(np.rint((ADC - 512) * gain) for gain in (1, 0.97, 0.95, 0.93)))
    with pytest.raises(EcgError, match="Several columns"):
        read_text(tmp_path, content, rate_hz=RATE_HZ)


def test_one_column_of_wrapped_rows_comes_with_a_warning(tmp_path):
    source = read_text(tmp_path, WRAPPED["25 to a row"], rate_hz=RATE_HZ, channel=0)
    assert "run along the rows" in source.notices[0]
