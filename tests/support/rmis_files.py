"""RMIS downloads of our own making."""

import numpy as np
import pandas as pd

RELEASES = """record_code,tag_code_or_release_id,species,run,brood_year,hatchery_location_code,\
cwt_1st_mark_count,cwt_2nd_mark_count
T,050101,1,3,2000,ALDER,90000,10000
T,0501020304,1,3,2001,ALDER,50000,
T,050301,2,3,2000,ALDER,70000,
N,!0500000001,1,3,2000,ALDER,,
"""
HEADER = "recovery_id,tag_code,run_year,recovery_date,fishery,estimated_number,sample_type,\
tag_status,recovery_location_code\n"
RECOVERIES = (
    HEADER
    + """1,50101,2002,20020615,10,20,1,1,3M 1
2,50101,2002,20021020,50,10,1,1,3F
3,050101,2002,20021105,40,6,1,1,3M 2
4,50101,2003,20030710,10,50,1,1,5M
5,50101,2003,20031001,46,14,1,1,3F
6,50101,2003,20040110,54,70,1,1,3F
7,501020304,2003,20030601,10,8,1,1,3M 1
8,501020304,2003,20031010,50,5,1,1,3F
"""
)
# The fields of a recovery in PSC format 4.1, each with a value of the usual width.
_FIELDS = """record_code=R format_version=4.1 submission_date=20200115 reporting_agency=ODFW
sampling_agency=ODFW recovery_id= species=1 run_year= recovery_date= recovery_date_type=R
period_type=6 period=27 fishery= gear=12 adclip_selective_fishery=N estimation_level=4
recovery_location_code= sampling_site=22 recorded_mark=5000 sex=F weight=5.25 weight_code=1
weight_type=1 length=712 length_code=0 length_type=1 detection_method=E tag_status=1 tag_code=
tag_type=12 sequential_number= sequential_column_number= sequential_row_number=
catch_sample_id=2019100271 sample_type=1 sampled_maturity=4 sampled_run= sampled_length_range=
sampled_sex= sampled_mark= estimated_number="""


def write_small(folder, more=""):
    folder.mkdir(exist_ok=True)
    (folder / "releases.csv").write_text(RELEASES)
    (folder / "recoveries.csv").write_text(RECOVERIES + more)
    return folder


def write_large(folder, count):
    """Recoveries of 6,000 tag codes from 30 hatcheries and 40 broods. Returns their file."""
    rng, group = np.random.default_rng(1), np.arange(6000)
    codes, broods = np.char.zfill((50_000 + group).astype(str), 6), 1975 + group // 150
    releases = {"tag_code_or_release_id": codes, "run": 3, "brood_year": broods}
    releases |= {"hatchery_location_code": group % 30, "cwt_1st_mark_count": 50_000}
    pd.DataFrame(releases).to_csv(folder / "releases.csv", index=False)
    release = rng.integers(len(group), size=count)
    year = broods[release] + rng.integers(2, 6, count)
    columns = dict(field.split("=") for field in _FIELDS.split()) | {
        "recovery_id": np.char.add("C", np.arange(count).astype(str)),
        "run_year": year,
        "recovery_date": year * 10_000 + rng.integers(4, 11, count) * 100 + release % 28 + 1,
        "fishery": rng.choice([10, 15, 23, 40, 46, 50, 54, 99], count),
        "recovery_location_code": np.char.add(
            "5M2220  O", rng.integers(2000, size=count).astype(str)
        ),
        "tag_code": codes[release],
        "estimated_number": np.where(rng.random(count) < 0.01, np.nan, rng.uniform(1, 30, count)),
    }
    pd.DataFrame(columns).round(2).to_csv(folder / "recoveries.csv", index=False)
    return folder / "recoveries.csv"
