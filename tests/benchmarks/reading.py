"""Opening a long station file in SMHI's format, in a fresh process. It needs Linux."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import header, row

HEAD = """Stationsnamn;Klimatnummer;Mäthöjd (meter över marken)
Synthetic;1;2.0

Parameternamn;Beskrivning;Enhet
Lufttemperatur;momentanvärde, 1 gång/tim;degree celsius

Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:
"""
OPEN = """
import sys, time, xfrac
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
before, began = peak(), time.perf_counter()
xfrac.open_temperature(sys.argv[1])
first, added, began = time.perf_counter() - began, peak() - before, time.perf_counter()
xfrac.open_temperature(sys.argv[1])
print(first, time.perf_counter() - began, added)
"""


def main(chosen):
    header("readings", "seconds, with imports", "seconds, a second time", "peak MB added")
    with tempfile.TemporaryDirectory() as folder:
        for size in 480_000, 4_800_000:
            times = pd.date_range("1750", periods=size, freq="30min")
            values = np.random.default_rng(0).normal(7, 8, size).round(1)
            stamps = pd.Series(np.datetime_as_string(times, "s")).str.replace("T", ";")
            lines = stamps + ";" + values.astype(str) + ";G\n"
            (path := Path(folder) / "a.csv").write_text(HEAD + "".join(lines), "utf-8")
            runs = [subprocess.check_output([sys.executable, "-c", OPEN, path]) for _ in range(3)]
            first, again, memory = np.array([each.split() for each in runs], float).min(axis=0)
            row(f"{size:,}", f"{first:.1f}", f"{again:.1f}", f"{memory / 1e6:,.0f}")
