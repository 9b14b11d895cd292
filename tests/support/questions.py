"""A small sweep with awkward names, for the tests of the page and of exports."""

MARKUP = '=1+1 "a\'b" </script><img src=x onerror=alert(1)> <b>%{x} $y^$ &amp;'
JAPANESE = "マサバ太平洋系群"
M = "operating.natural_mortality"


def procedure(name, f, **keys):
    seen = {"name": "shortcut", "sd": 0.2}
    return {"name": name, "assessment": seen, "rule": {"name": "constant-f", "f": f}, **keys}


SWEEP = {
    "title": MARKUP,
    "iterations": 12,
    "operating.recruitment.sd": 0.6,
    "operating.fleets.trawl.past_f": 0.1,
    "procedures": [
        procedure("light", 0.05, label=JAPANESE, description=MARKUP),
        procedure(MARKUP, 0.15),
        procedure("heavy", 0.45, label="Heavy fishing"),
    ],
    "metrics": [
        {"name": "yield", "metric": "yield"},
        {"name": "risk", "metric": {"name": "risk", "limit": 0.35}},
        {"name": "catch-variation", "metric": "catch-variation", "label": f"@{MARKUP}"},
    ],
    "sweep": {M: [0.2, 0.3]},
    "cases": [
        {"name": "base", "weight": 3, "label": "As assessed"},
        {"name": "weak", "set": {"operating.recruitment.steepness": 0.5}},
        {"name": "poor", "group": "robustness", "set": {"operating.recruitment.steepness": 0.35}},
    ],
}
