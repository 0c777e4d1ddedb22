"""The conditions that a log or an amendment can give a shot, and the flags that go with them."""

#: What a log or an amendment can replace in a shot.
CONDITIONS = ("temperature_K", "pressure_Pa", "gas")
#: In a shot's entry under ``shot_conditions``: true if a log gave it a temperature.
LOGGED = "logged"

UNSTEADY = "unsteady"
LOG_GAP = "log_gap"
LOG_AMBIGUOUS = "log_ambiguous"
TCR_CORRECTED = "tcr_corrected"
TCR_UNCORRECTED = "tcr_uncorrected"
#: None of these makes a shot invalid. Its point has them too.
CONDITION_FLAGS = {
    UNSTEADY: "the logged temperature or pressure was still changing",
    LOG_GAP: "no log covers that time, so the shot keeps its own temperature or pressure",
    LOG_AMBIGUOUS: "the logs give two values for that time, so the shot keeps its own",
    TCR_CORRECTED: "the bed was not at the set temperature, and k is corrected for its TCR",
    TCR_UNCORRECTED: "the bed was not at the set temperature, and no table gives its TCR there",
}
