"""The options that `design` and `size` share, and the arguments that they stand for."""

from typing import Any

import cloup

import shrinkdesign as sd

from .options import FILE, Decorator, flag, list_option, option, together

STEIN = "kappa1, kappa2, delta1 or delta2, with + for the positive part"

dropout = option(
    "--dropout", float, "The share who will give no outcome, such as 0.15.", default=0.0
)


def shared(*search_options: Decorator) -> Decorator:
    """The groups of options. Any that are given here join the group for the search."""
    return together(
        cloup.option_group(
            "Method",
            option(
                "--estimator",
                "NAME",
                f"harmonic (advised), hierarchical, or {STEIN}.",
                default="kappa2",
            ),
            option(
                "--method",
                "NAME",
                "The allocation: equal, neyman, naive, defensive or oracle. By default neyman "
                "for harmonic and hierarchical, and naive for the others.",
            ),
            list_option("--adjust", "COL", "Baseline covariates for the trial's analysis."),
        ),
        cloup.option_group(
            "Hidden confounding",
            option("--gamma", float, "The hidden confounding to allow for, such as 1.2."),
            option(
                "--error", float, "An error to suppose of the study, the same in every stratum."
            ),
            option("--alpha", float, "One minus the level of the bounds.", default=0.05),
            option("--resamples", int, "Bootstrap resamples for the bounds.", default=1000),
        ),
        cloup.option_group(
            "Guardrails",
            option("--min-per-arm", int, "The fewest participants in any arm.", default=10),
            option(
                "--detach",
                float,
                "The most risk for the trial alone, as a ratio to the baseline's, such as 1.1.",
            ),
            option("--baseline", "NAME", "The baseline: neyman or equal.", default="neyman"),
            flag("--risk-reduction", "Keep the dominance condition, the guarantee of kappa2."),
            flag("--robust", "Keep those two for every variance that the bounds allow."),
        ),
        cloup.option_group(
            "Recruitment and costs",
            option("--cap", int, "The most participants in any stratum."),
            option("--ratio", "T:C", "A fixed ratio of treated to control, such as 2:1."),
            option("--cost-treated", float, "The cost of a treated participant."),
            option("--cost-control", float, "The cost of a control."),
            option(
                "--constraints", FILE, "A table of stratum with cap, cost_treated or cost_control."
            ),
        ),
        cloup.option_group(
            "Search",
            option("--seed", int, "Fixes the resamples, starts and simulations.", default=0),
            option("--starts", int, "The number of starts of the search.", default=5),
            *search_options,
        ),
    )


def arguments(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments that the shared options stand for."""

    def pick(names: str) -> dict[str, Any]:
        return {name: given[name] for name in names.split() if name in given}

    limits = pick("cap cost_treated cost_control budget ratio")
    table = given.get("constraints")
    labels, adjusted = given.get("categorical") or [], given.get("adjust") or []
    return pick("method estimator gamma error alpha resamples seed starts dropout adjust") | {
        "categorical": [name for name in labels if name in adjusted],
        "guardrails": sd.Guardrails(**pick("min_per_arm detach baseline risk_reduction robust")),
        "constraints": sd.Constraints.from_table(table, **limits)
        if table
        else sd.Constraints(**limits),
    }
