"""Harvest rate indices that steer the fishery, and what their precision costs."""

import mse

NO_GROWTH = {"operating.lengths": "chinook-sensitivity/no-growth.csv"}

if __name__ == "__main__":
    for name, changes in {"chinook-feedback": {}, "chinook-feedback-no-growth": NO_GROWTH}.items():
        study = mse.run("chinook-feedback", set=changes, out=f"runs/{name}", overwrite=True)
        print(f"\n{name}", *study.warnings, *study.answer, sep="\n")
        scores = study["metrics"].pivot_table(["mean", "mc_se"], "metric", "procedure", sort=False)
        print(scores.round(2).to_string(), f"Report: {study.page}", sep="\n")
    design = mse.run("chinook-tag-design", overwrite=True)
    print("\nchinook-tag-design", *design.warnings, *design.answer, sep="\n")
    print(f"Report: {design.page}")
