"""Five of Berger's (2011) procedures where the assumptions of his study are wrong."""

import mse

MEASURES = ["harvest", "years-below-15m", "years-below-20pct-eggs"]

if __name__ == "__main__":
    study = mse.run("lake-erie-robustness", overwrite=True)
    print(*study.warnings, *study.answer, sep="\n")
    scores, effects = study["robustness"], study["sweep-effects"]
    for metric in MEASURES:
        columns = ["weighted_mean", "weighted_mean_mc_se", "worst", "max_regret"]
        by_procedure = scores[scores["metric"] == metric].set_index("procedure")[columns]
        by_value = effects[effects["metric"] == metric].pivot_table(
            "mean", ["key", "value"], "procedure", sort=False
        )
        print(f"\n{metric}:", by_procedure.round(1), by_value.round(1).to_string(), sep="\n")
    print(f"\nReport: {study.page}")
