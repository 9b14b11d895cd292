"""How the ranking of the harvest rate indices moves with inputs that the report never printed."""

import mse

LIMIT = "operating.fisheries.*.size_limit"

if __name__ == "__main__":
    study = mse.run("chinook-sensitivity", overwrite=True)
    print(*study.warnings, *study.answer, sep="\n")
    by_value = study["index-ranking"].pivot_table("share_best_pct", ["key", "value"], "index")
    criteria = study["fit-criteria"].assign(best=lambda table: 100.0 * (table["rmse_rank"] == 1))
    for title, table in {
        "by each input": by_value,
        "by growth and size limit": criteria.pivot_table("best", ["case", LIMIT], "index"),
    }.items():
        print(f"\nPercent of cells in which each index is closest, {title}:")
        print(table.round().to_string())
    print(f"\nReport: {study.page}")
