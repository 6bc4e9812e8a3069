"""What a reader sees for the columns of the papers' CSV files, and for the words in them."""

from beban.papers.language import phrase

WEEKDAYS = (
    *(phrase("Monday"), phrase("Tuesday"), phrase("Wednesday"), phrase("Thursday")),
    *(phrase("Friday"), phrase("Saturday"), phrase("Sunday")),
)
HEADINGS: dict[str, str] = {
    "series": phrase("Series"),
    "time": phrase("Period"),
    "actual": phrase("Actual"),
    "forecast": phrase("Forecast"),
    "predicted": phrase("Predicted"),
    "fitted": phrase("Fitted"),
    "difference": phrase("Difference"),
    "error": phrase("Error"),
    "ape": phrase("Error (%)"),
    "part": phrase("Part"),
    "trial": phrase("Trial"),
    "seed": phrase("Seed"),
    # Networks
    "reading": phrase("Inputs"),
    "variant": phrase("Update rule"),
    "architecture": phrase("Architecture"),
    "hidden": phrase("Hidden units"),
    "initial_step": phrase("Initial step"),
    "training_mse": phrase("Training MSE"),
    "test_mse": phrase("Test MSE"),
    "training_mape": phrase("Training MAPE (%)"),
    "test_mape": phrase("Test MAPE (%)"),
    "ols_mape": phrase("Least squares (%)"),
    "chosen": phrase("Chosen"),
    # Fuzzy time series
    "interval": phrase("Interval"),
    "from": phrase("From"),
    "to": phrase("To"),
    "midpoint": phrase("Midpoint"),
    "midpoints": phrase("Midpoints"),
    "values": phrase("Observations"),
    "set": phrase("Fuzzy set"),
    "group": phrase("Successors"),
    "Scored": phrase("Scored"),
    "MAPE %": "MAPE (%)",
    "Grade": phrase("Grade"),
    # Subtractive clustering
    "weekday": phrase("Day"),
    "period": phrase("Load"),
    "date": phrase("Date"),
    "hour": phrase("Hour"),
    "range": phrase("Influence range"),
    "rule": phrase("Cluster"),
    "rules": phrase("Clusters"),
    "rows": phrase("Rows"),
    "rmse": "RMSE",
    "check_rmse": phrase("Check RMSE"),
    # Swarms
    "optimiser": phrase("Optimiser"),
    "budget": phrase("Evaluations"),
    "formula": phrase("Count of evaluations"),
    "calculation": phrase("Calculation"),
    "mean MAPE %": phrase("Mean MAPE (%)"),
    "best": phrase("Best"),
    "worst": phrase("Worst"),
    "median gap %": phrase("Median gap (%)"),
    "within 0.1%": phrase("Within 0.1%"),
    "seconds": phrase("Seconds"),
    "iterations": phrase("Iterations"),
    "training cost": phrase("Training cost"),
    "gap %": phrase("Gap (%)"),
    "parameter": "Parameter",
    "key": phrase("Key"),
    "term": phrase("Term"),
    "coefficient": phrase("Coefficient"),
    "setting": "Parameter",
    "value": phrase("Value"),
    "mean_cost": phrase("Mean training cost"),
}
# Columns of numbers that are in the target's unit.
MEASURED = {"actual", "forecast", "predicted", "fitted", "difference", "error", "from", "to"}
MEASURED |= {"midpoint", "F", "rmse", "check_rmse", "MAE"}
WORDS: dict[str, dict[str, str]] = {
    "weekday": {str(day): day for day in WEEKDAYS} | {"all": phrase("all")},
    "period": {"base": phrase("base"), "peak": phrase("peak")},
    "part": {"training": phrase("training"), "test": phrase("test"), "check": phrase("check")},
    "reading": {"same_month": phrase("same month"), "next_month": phrase("month before")},
    "variant": {
        "paper": phrase("the paper's rule"),
        "torch": "torch.optim.Rprop",
        "plus": "Rprop+",
    },
    "seed": {"mean": phrase("mean")},
    "trial": {"mean": phrase("mean")},
}
