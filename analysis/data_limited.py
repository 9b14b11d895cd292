"""Twenty procedures for little data, on four life histories of Fischer et al. (2020)."""

import mse

if __name__ == "__main__":
    study = mse.run("data-limited", overwrite=True)
    print(*study.warnings, *study.answer, sep="\n")
    scores = study["metrics"]
    for metric in ("yield", "risk"):
        rows = scores[scores["metric"] == metric]
        table = rows.pivot_table(["mean", "mc_se"], "procedure", "case", sort=False)
        print(f"\n{metric}:", table.round(1).to_string(), sep="\n")
    print(f"\nReport: {study.page}")
