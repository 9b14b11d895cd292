"""Chapter 3 of Maunder (1998) at full size, and the closed-loop study of what tags are worth."""

import pandas as pd

import mse

SPREAD = ["mean_pct", "mc_se", "q05_pct", "q95_pct"]


def summaries(errors: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of estimator-errors that the dissertation's claims rest on."""

    def rows(query: str, values: list[str]) -> pd.DataFrame:
        chosen = errors.query(query).fillna({"area": ""})
        return chosen.pivot_table(values, ["estimator", "area"], "case", sort=False)

    return {
        "Total R0": rows("quantity == 'r0' and area == 'total'", [*SPREAD, "failed"]),
        "R0 by area": rows("quantity == 'r0' and area != 'total'", SPREAD),
        "Depletion": rows("quantity == 'depletion'", SPREAD),
        "Movement": rows("quantity == 'movement' and not estimator.str.startswith('pet')", SPREAD),
    }


if __name__ == "__main__":
    study = mse.run("snapper-simulation", overwrite=True)
    for title, table in summaries(study["estimator-errors"]).items():
        print(title, table.round(1).to_string(), sep="\n")
    value = mse.run("snapper-tagging-value", overwrite=True)
    print(*value.answer, value["metrics"].round(1).to_string(index=False), sep="\n")
    print(f"Reports: {study.page} and {value.page}")
