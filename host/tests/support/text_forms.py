"""The same signal as devices, programs and people save it. Each form is its text, its options and its values."""

import json
from datetime import datetime, timedelta

import numpy as np

from support.signal_files import ADC, INDEX, MV, RATE_HZ, TIME_S, UV, rows

START = datetime(2024, 3, 14, 23, 59, 55)  # the signal runs past midnight
EPOCH_S = 1710460795
RATE = {"rate_hz": RATE_HZ}


def stamps(pattern, time_s=TIME_S):
    """`%f` gives milliseconds."""
    moments = (START + timedelta(seconds=float(at)) for at in time_s)
    return [moment.strftime(pattern.replace("%f", f"{moment.microsecond // 1000:03}")) for moment in moments]


def commas(text):
    return text.replace(".", ",")


CLEAN = "time_s,ecg_mv\n" + rows("{:.3f},{:.3f}", TIME_S, MV)
_ONE = rows("{:.3f}", MV)
_OTHER = np.roll(ADC, 40)
_BUNCHED_S = (INDEX // 8 * 8 + 7) / RATE_HZ  # a serial monitor stamps what arrives together with one time
_OPENSIGNALS = {
    "sensor": ["ECG", "EDA"],
    "column": ["nSeq", "I1", "I2", "O1", "O2", "A1", "A2"],
    "sync interval": 2,
    "time": "23:59:55.0",
    "date": "2024-3-14",
    "sampling rate": RATE_HZ,
    "label": ["A1", "A2"],
    "resolution": [4, 1, 1, 1, 1, 10, 10],
}

PLAIN = {
    "clean": (CLEAN, {}, MV),
    "one column": (_ONE, RATE, MV),
    "one column of counts": (rows("{}", ADC), RATE, ADC),
    "counts around a thousand": (rows("{}", ADC + 490), RATE, ADC + 490),
    "named column": ("ECG\n" + _ONE, RATE, MV),
    "volts": ("ecg (V)\n" + rows("{:.6f}", MV / 1000), RATE, MV),
    "volts with exponents": ("Voltage [V]\n" + rows("{:.4E}", MV / 1000), RATE, MV),
    "microvolts": ("ECG/µV\n" + rows("{}", UV), RATE, MV),
    "unit by option": (rows("{}", UV), {**RATE, "unit": "uV"}, MV),
    "unit in each cell": (rows("{:.3f} s,{:.3f} mV", TIME_S, MV), {}, MV),
    "one line, commas": (",".join(map(str, MV)), RATE, MV),
    "one line, comma and space": (", ".join(map(str, ADC)) + ",\n", RATE, ADC),
    "one line, spaces": (" ".join(map(str, ADC)) + "\n", RATE, ADC),
    "one line, tabs": ("\t".join(map(str, MV)) + "\r\n", RATE, MV),
    "one line, decimal commas": (commas(";".join(map(str, MV))), RATE, MV),
    "one line, a list": (json.dumps(MV.tolist()), RATE, MV),
    "one line under settings": ("# fs = 250 Hz\n" + ",".join(map(str, ADC)) + "\n", {}, ADC),
    "one line after its name": ("ecg_uv," + ",".join(map(str, UV)) + "\n", RATE, MV),
    "trailing commas": (rows("{},", ADC), RATE, ADC),
    "numpy": ("# time ecg\n" + rows("{:.18e} {:.18e}", TIME_S, MV), {}, MV),
    "pandas": (",time,ecg\n" + rows("{},{},{}", INDEX, TIME_S, MV), {}, MV),
    "pandas numbers": ("0,1,2\n" + rows("{},{},{}", TIME_S, _OTHER, MV), {"channel": "2"}, MV),
    "pandas index only": (",0\n" + rows("{},{}", INDEX, MV), RATE, MV),
    "R": ('"","t","ecg"\n' + rows('"{}",{},{}', INDEX + 1, TIME_S, MV), {}, MV),
    "aligned": ("  time (s)    ECG (mV)\n" + rows("{:10.3f}  {:10.3f}", TIME_S, MV), {}, MV),
    "no header": (rows("{},{}", TIME_S, MV), {}, MV),
    "time last": ("ecg,time\n" + rows("{},{}", MV, TIME_S), {}, MV),
    "channel by name": ("t,I,II\n" + rows("{},{},{}", TIME_S, _OTHER, ADC), {"channel": "ii"}, ADC),
    "channel by number": (rows("{},{},{}", TIME_S, _OTHER, ADC), {"channel": "2"}, ADC),
    "two counts and a space": (rows("{} {}", _OTHER, ADC), {**RATE, "channel": "1"}, ADC),
    "notes beside": ("t,ecg,note\n" + rows("{},{},{}", TIME_S, MV, np.where(INDEX % 500, "", '"up, 2"')), {}, MV),
}

TIMES = {
    "milliseconds": ("millis,value\n" + rows("{},{}", INDEX * 4 + 1234, ADC), {}, ADC),
    "unnamed milliseconds": (rows("{},{}", INDEX * 4 + 1234, ADC), {}, ADC),
    "microseconds": ("t,adc\n" + rows("{},{}", INDEX * 4000, ADC), {}, ADC),
    "micros that wrap": ("micros,adc\n" + rows("{},{}", (INDEX * 4000 - 5_000_000) % 2**32, ADC), {}, ADC),
    "epoch seconds": ("timestamp,ecg\n" + rows("{:.3f},{}", EPOCH_S + TIME_S, MV), {}, MV),
    "epoch milliseconds": ("ts,ecg\n" + rows("{},{}", EPOCH_S * 1000 + INDEX * 4, MV), {}, MV),
    "epoch nanoseconds": ("time,ecg\n" + rows("{},{}", EPOCH_S * 10**9 + INDEX * 4_000_000, MV), {}, MV),
    "ISO": ("when,ecg\n" + rows("{},{}", stamps("%Y-%m-%dT%H:%M:%S.%fZ"), MV), {}, MV),
    "ISO with a space and a zone": (rows("{},{}", stamps("%Y-%m-%d %H:%M:%S.%f+01:00"), MV), {}, MV),
    "ISO between spaces": (rows("{} {}", stamps("%Y-%m-%d %H:%M:%S.%f"), MV), {}, MV),
    "whole seconds only": ("time,ecg\n" + rows("{},{}", stamps("%Y-%m-%d %H:%M:%S"), MV), {}, MV),
    "date and time apart": ("Date,Time,ECG\n" + rows("{},{}", stamps("%Y-%m-%d,%H:%M:%S.%f"), MV), {}, MV),
    "German date": ("Zeit;EKG\n" + rows("{};{}", stamps("%d.%m.%Y %H:%M:%S,%f"), ADC), {}, ADC),
    "American date": ("Time,ECG\n" + rows("{},{}", stamps("%m/%d/%Y %I:%M:%S.%f %p"), ADC), {}, ADC),
    "time of day": (rows("{}\t{}", stamps("%H:%M:%S.%f"), MV), {}, MV),
    "pandas durations": ("t,ecg\n" + rows("0 days 00:00:{:09.6f},{}", TIME_S, MV), {}, MV),
    "Russian": ("Время, с;ЭКГ, мВ\n" + commas(rows("{:.3f};{:.3f}", TIME_S, MV)), {}, MV),  # noqa: RUF001
    "Chinese": ("时间,心电\n" + rows("{},{}", TIME_S, MV), {}, MV),
    "Finnish": ("aika;arvo\n" + commas(rows("{};{}", TIME_S, MV)), {}, MV),
    "minutes": ("time (min),ecg\n" + rows("{:.8f},{}", TIME_S / 60, MV), {}, MV),
    "spreadsheet days": ("Time,ECG\n" + rows("{:.10f},{}", 45365.5 + TIME_S / 86400, MV), {}, MV),
    "rounded to hundredths": ("time,ecg\n" + rows("{:.2f},{}", TIME_S, MV), {}, MV),
    "before a trigger": ("time,ecg\n" + rows("{:.3f},{}", TIME_S - 6, MV), {}, MV),
}

DEVICES = {
    "Apple Watch": (
        'Name,A B\nDate of Birth,"Feb 5, 1952"\nRecorded Date,2024-03-14 23:59:55 +0000\nClassification,Sinus Rhythm\n'
        'Symptoms,\nSoftware Version,1.90\nDevice,"Watch5,4"\nSample Rate,250 hertz\n\n\nLead,Lead I\nUnit,µV\n\n'
        + rows("{:.3f}", UV + 0.125),
        {},
        (UV + 0.125) / 1000,
    ),
    "Apple Watch in German": (
        'Name,A B\nGeburtstag,"05.02.1952"\nAufzeichnungsdatum,2024-03-14 23:59:55 +0000\nSymptome,\n'
        'Softwareversion,1.90\nGerät,"Watch5,4"\nMessrate,"250,000 Hertz"\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n'
        + commas(rows("{:.3f}", UV + 0.125)),
        {},
        (UV + 0.125) / 1000,
    ),
    "Apple Watch in French": (
        "Nom,A B\nFréquence d’échantillonnage,250\xa0hertz\n\nDérivation,Dérivation I\nUnité,µV\n\n"
        + commas(rows('"{:.3f}"', UV + 0.125)),
        {},
        (UV + 0.125) / 1000,
    ),
    "Polar Sensor Logger": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n"
        + rows(
            "{};{};{};{}", stamps("%Y-%m-%dT%H:%M:%S.%f", _BUNCHED_S), 6 * 10**17 + INDEX * 4 * 10**6, INDEX * 4.0, UV
        ),
        {},
        MV,
    ),
    "ragged heart rate": (
        "time,ecg,hr,rr\n"
        + rows("{},{}{}", EPOCH_S * 10**9 + INDEX * 4_000_000, MV, np.where(INDEX % 208, "", ",72,833")),
        {},
        MV,
    ),
    "OpenSignals": (
        f"# OpenSignals Text File Format\n# {json.dumps({'20:16:04:12:01:40': _OPENSIGNALS})}\n# EndOfHeader\n"
        + rows("{}\t0\t0\t0\t0\t{}\t{}\t", INDEX % 16, ADC, _OTHER),
        {},
        ADC,
    ),
    "OpenBCI": (
        "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n%Board = Cyton\n"
        "Sample Index, EXG Channel 0, EXG Channel 1, Timestamp, Timestamp (Formatted)\n"
        + rows(
            "{:.1f}, {}, {}, {:.12E}, {}",
            INDEX % 256,
            UV,
            _OTHER,
            EPOCH_S + _BUNCHED_S,
            stamps("%H:%M:%S.%f", _BUNCHED_S),
        ),
        {"channel": "EXG Channel 0", "unit": "uV"},
        MV,
    ),
    "PhysioNet": (
        "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n" + rows("'0:{:06.3f}',{},{}", TIME_S, MV, MV[::-1]),
        {"channel": "MLII"},
        MV,
    ),
    "sample numbers": ("'sample #','MLII'\n" + rows("{},{}", INDEX, ADC), RATE, ADC),
    "LabChart": (
        "Interval=\t0.004 s\nExcelDateTime=\t4.5365e+04\t14/03/2024 23:59:55\nTimeFormat=\tStartOfBlock\n"
        "ChannelTitle=\tECG\nRange=\t10.000 V\nUnitName=\tmV\nTopValue=\t2.000\nBottomValue=\t-2.000\n"
        + rows("{}\t{}", TIME_S, MV),
        {},
        MV,
    ),
    "BIOPAC": (
        "lesson.acq\n4 msec/sample\n2 channels\nECG (.5 - 35 Hz)\nmV\nPulse\nVolts\nmin\tCH1\tCH2\t\n\t3000\t3000\t\n"
        + rows("{:.6g}\t{}\t{}\t", TIME_S / 60, MV, _OTHER),
        {"channel": "CH1", "unit": "mV"},
        MV,
    ),
    "Vernier": ('"Latest: Time (s)","Latest: Potential (mV)"\n' + rows("{},{}", TIME_S, MV), {}, MV),
    "LabVIEW": (
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2024/03/14\nTime\t23:59:55.0\n"
        "***End_of_Header***\t\n\t\nChannels\t1\t\nSamples\t3000\t\nY_Unit_Label\tVolts\t\nX_Dimension\tTime\t\n"
        "X0\t0.0000000000000000E+0\t\nDelta_X\t0.004000\t\n***End_of_Header***\t\t\nX_Value\tVoltage\tComment\n"
        + rows("{:.6f}\t{:.6f}", TIME_S, MV / 1000),
        {},
        MV,
    ),
    "settings with filters": (
        "Device: Kit 2\nNotch filter: 50 Hz\nLow-pass: 150 Hz\nSampling frequency (Hz): 250\nUnits: mV\n---\n" + _ONE,
        {},
        MV,
    ),
    "rate in a name": ("# sample_rate_hz=250\n# unit=mV\n" + _ONE, {}, MV),
    "rate in the header": ("ECG (mV) @ 250 Hz\n" + _ONE, {}, MV),
    "comments among the rows": (CLEAN.replace("\n4.000,", "\n# stood up\n4.000,") + "# end\n", {}, MV),
    "footer": (CLEAN + "\nEnd of recording\n", {}, MV),
    "Arduino monitor": (rows("{} -> {}", stamps("%H:%M:%S.%f", _BUNCHED_S), ADC), {}, ADC),
    "Arduino with a banner": (
        "23:59:54.000 -> AD8232 ready, 9600 baud\n" + rows("{} -> {}", stamps("%H:%M:%S.%f"), ADC),
        {},
        ADC,
    ),
    "Arduino with millis": (rows("{} -> {},{}", stamps("%H:%M:%S.%f", _BUNCHED_S), INDEX * 4, ADC), {}, ADC),
    "Arduino plotter": (rows("Min:0,Max:1023,ECG:{}", ADC), RATE, ADC),
    "Arduino labels with spaces": (rows("{} -> ECG: {}", stamps("%H:%M:%S.%f"), ADC), {}, ADC),
    "Teleplot": (rows(">ecg:{}", ADC), RATE, ADC),
    "PuTTY": ("=~=~=~=~=~= PuTTY log 2024.03.14 23:59:55 =~=~=~=~=~=\n" + rows("{}\r", ADC), RATE, ADC),
    "ESP32 boot text": (
        "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13\nload:0x3fff0030,len:1344\nentry 0x400805e4\n"
        + rows("{}", ADC),
        RATE,
        ADC,
    ),
    "MicroPython tuples": (rows("({}, {})", INDEX * 4, ADC), {}, ADC),
}

_GERMAN = "Zeit (s);EKG (µV)\n" + commas(rows("{:.3f};{:.1f}", TIME_S, UV))
RESAVED = {
    "semicolons": (_GERMAN, {}, MV),
    "Windows code page": (_GERMAN.encode("cp1252"), {}, MV),
    "Mac code page": (_GERMAN.replace("\n", "\r").encode("mac-roman"), {}, MV),
    "separator hint": ("sep=;\n" + _GERMAN, {}, MV),
    "one column of decimal commas": (commas(_ONE), RATE, MV),
    "quoted decimal commas": ("t,ecg\n" + commas(rows('"{}"|"{}"', TIME_S, MV)).replace("|", ","), {}, MV),
    "tabs": (CLEAN.replace(",", "\t"), {}, MV),
    "BOM": (CLEAN.encode("utf-8-sig"), {}, MV),
    "BOM before a value": (_ONE.encode("utf-8-sig"), RATE, MV),
    "UTF-16": (CLEAN.replace("\n", "\r\n").encode("utf-16"), {}, MV),
    "UTF-16 with no mark": (CLEAN.encode("utf-16-be"), {}, MV),
    "CRLF": (CLEAN.replace("\n", "\r\n"), {}, MV),
    "CR CR LF": (CLEAN.replace("\n", "\r\r\n"), {}, MV),
    "empty rows": ("\n,\n" + CLEAN.replace("\n4.000,", "\n,\n\n4.000,") + ",\n,\n", {}, MV),
    "empty columns": (",time_s,ecg_mv,,\n" + rows(",{},{},,", TIME_S, MV), {}, MV),
    "title": ("My ECG,\n,\n" + CLEAN, {}, MV),
    "all quoted": ('"time_s","ecg_mv"\n' + rows('"{}","{}"', TIME_S, MV), {}, MV),
    "true minus": (CLEAN.replace("-", "−"), {}, MV),
    "thousands": ("ms\tECG (uV)\n" + rows("{:,}\t{:,}", INDEX * 4, UV), {}, MV),
    "no last line end": (CLEAN.rstrip(), {}, MV),
}

FORMS = PLAIN | TIMES | DEVICES | RESAVED
