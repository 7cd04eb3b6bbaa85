"""What the report says. test_browser.py opens it in Chromium."""

import base64
import html
import json
import re
import warnings

import matplotlib.pyplot as plt
import pytest
from matplotlib import font_manager
from plain import REFERENCE, rates, trial_for

import shrinkdesign as sd


def rows(page):
    found = (re.findall(r"<t[dh] [^>]*>(.*?)</t[dh]>", row) for row in page.split("<tr>"))
    return [list(map(html.unescape, cells)) for cells in found]


def test_it_has_every_part_of_the_plan(study):
    plan = sd.design(study, 1000, "defensive", gamma=1.25, resamples=20)
    page = plan.report()
    assert re.findall("<h2>(.*)</h2>", page) == [
        *("Decision", "Warnings", "Advice", "Allocation", "For the protocol: sample size"),
        *("For the protocol: randomisation", "For the protocol: planned analysis"),
        *("Forecast", "Overall effect", "Guardrails"),
        *("Observational study", "Diagnostics", "Assumptions", "Settings"),
    ]
    for label, treated, control in plan.allocation.itertuples():
        assert [label, str(treated), str(control), str(treated + control)] in rows(page)
    assert ["gamma", "1.25"] in rows(page) and "Treated means treated = 1" in page
    assert plan.warnings and all(html.escape(text) in page for text in plan.warnings)
    assert re.findall(r'(?:src|href)="(?!data:)', page) == []


@pytest.mark.parametrize("strata", [1, 80])
def test_it_lists_every_stratum_however_many(strata):
    table = rates(strata)
    page = sd.design(sd.Study.from_summary(table), 4000, "neyman").report()
    assert set(table["stratum"]) <= {row[0] for row in rows(page) if row}


def section(page, title):
    (body,) = re.findall(rf"<h2>{title}</h2>\n<p>(.*?)</p>", page, re.DOTALL)
    return html.unescape(body)


@pytest.mark.parametrize("estimator", ["kappa2", "delta1", "hierarchical"])
def test_it_opens_with_the_decision_in_three_sentences(study, estimator):
    plan = sd.design(study, 1000, estimator=estimator, dropout=0.2)
    decision = section(plan.report(), "Decision")
    treated, control = plan.allocation.sum()
    assert len(re.findall(r"\.(?: |$)", decision)) == 3
    assert f"{treated} to treatment and {control} to control" in decision
    alone = (plan.risk["trial"] / 12) ** 0.5
    assert f"about {alone:.4f}" in decision and f"of {plan.detectable['plan']:.4f} (or" in decision


def test_the_protocol_names_the_analysis_and_gives_no_block_lengths(study):
    page = sd.design(study, 1000, estimator="hierarchical", dropout=0.15).report()
    assert "15% who give no outcome, about 850" in section(page, "For the protocol: sample size")
    assert "hierarchical" in section(page, "For the protocol: planned analysis")
    blocks = section(page, "For the protocol: randomisation").partition("The sequence")[2]
    assert "varying length" in blocks and not re.search(r"\d|three|eight", blocks)


def test_a_guardrail_has_a_verdict_only_if_it_was_asked_for(study):
    plan = sd.design(study, 1000, guardrails=sd.Guardrails(risk_reduction=True))
    found, value = rows(plan.report()), plan.margins["value"]
    assert not plan.margins.loc["detachability", "holds"]
    assert ["detachability", f"{value['detachability']:.3f}", "none set", ""] in found
    assert ["risk reduction", f"{value['risk reduction']:.3f}", "below 1.000", "yes"] in found


def test_a_plan_that_lacks_the_overall_effect_still_has_its_protocol():
    plan = sd.Plan.load(REFERENCE / "plan-format-1.json")
    assert plan.detectable == {}
    assert "945 participants" in section(plan.report(), "For the protocol: sample size")


def test_an_analysis_has_a_page_with_every_estimate(plan):
    trial = trial_for(plan, 0.2, 0.3)
    analysis = sd.analyze(plan, trial, "hierarchical", treatment="arm", strata="stratum")
    page = analysis.report()
    assert f"is {analysis.overall['estimate']:.3f}" in section(page, "Result")
    assert "in place of the plan's kappa2+" in section(page, "Estimates by stratum")
    shown = {row[0]: row[6:8] for row in rows(page.partition("<h2>Subgroups")[0]) if row}
    for label, row in analysis.estimates.iterrows():
        assert shown[label] == [f"{row.estimate:z.3f}", f"{row.lower:z.3f} to {row.upper:z.3f}"]
    assert page.count("<img") == 2 and re.findall(r'(?:src|href)="(?!data:)', page) == []


def test_labels_in_another_script_raise_no_warning_of_matplotlibs(monkeypatch):
    labels = ["東京", "大阪", "Köln"]
    plan = sd.design(sd.Study.from_summary(rates(3).assign(stratum=labels)), 300, "neyman")
    monkeypatch.setattr(
        font_manager.fontManager,
        "ttflist",
        [font for font in font_manager.fontManager.ttflist if font.name == "DejaVu Sans"],
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        picture = re.search(r"svg\+xml;base64,([^\"]+)", plan.report())[1]
        assert "東京" in base64.b64decode(picture).decode() and not caught
        ax = plan.plot()
        ax.figure.canvas.draw()
    plt.close(ax.figure)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["row 1", "row 2", "Köln"]
    assert [one.category for one in caught] == [sd.DesignWarning]


@pytest.mark.parametrize(
    ("strata", "options", "advice"),
    [
        (12, {"estimator": "harmonic"}, []),
        (3, {"estimator": "harmonic"}, []),
        (2, {"method": "neyman"}, []),
        (12, {"estimator": "hierarchical"}, ["gives up that guarantee"]),
        (6, {"method": "neyman", "guardrails": sd.Guardrails(risk_reduction=True)}, ["harmonic"]),
        (4, {"method": "neyman"}, ['estimator="harmonic"']),
        (12, {"estimator": "delta1"}, ["harmonic", 'estimator="delta1+"', "detach=1.1"]),
    ],
)
def test_it_gives_advice_only_where_the_plan_departs_from_the_guide(strata, options, advice):
    page = sd.design(sd.Study.from_summary(rates(strata)), 1200, starts=1, **options).report()
    given = re.findall("<p>(.*)</p>", page.partition("<h2>Advice")[2].partition("</section>")[0])
    assert len(given) == len(advice)
    assert all(words in html.unescape(text) for words, text in zip(advice, given, strict=True))


@pytest.mark.parametrize(("strata", "shrunk"), [(4, False), (5, True)])
def test_the_protocol_plans_no_shrinkage_for_a_few_strata(strata, shrunk):
    page = sd.design(sd.Study.from_summary(rates(strata)), 500, "neyman").report()
    assert ("kappa2+" in section(page, "For the protocol: planned analysis")) == shrunk


@pytest.mark.parametrize("guarded", [False, True])
def test_neyman_allocation_that_a_guardrail_changed_is_called_adjusted(guarded):
    alike = sd.Study.from_summary(REFERENCE.with_name("cases") / "six-alike.csv")
    limits = {
        "constraints": sd.Constraints.from_table(REFERENCE.with_name("cases") / "one-cap.csv"),
        "guardrails": sd.Guardrails(risk_reduction=guarded),
    }
    page = sd.design(alike, 1200, "neyman", **limits).report()
    for title in ("Decision", "Allocation", "For the protocol: sample size"):
        assert ("adjusted" in section(page, title)) == guarded
    assert ("minimises the risk of the trial alone" in page) != guarded
    assert ("ratio is close to 1" in page) == guarded


@pytest.mark.parametrize("strata", [2, 4])
def test_a_plan_with_no_shrinkage_leads_to_a_result_with_none(strata):
    plan = sd.design(sd.Study.from_summary(rates(strata)), 400, "neyman")
    assert "shrink them" in section(plan.report(), "Decision")
    assert not any("worse than the trial" in text for text in plan.warnings)
    columns = {"treatment": "arm", "outcome": "event"}
    analysis = sd.analyze(plan, trial_for(plan, 0.2, 0.3), **columns)
    page = analysis.report()
    assert json.loads(analysis.to_json())["planned_estimator"] == "trial"
    assert "kappa2" not in section(page, "Result")
    expected = "only for comparison" if strata == 4 else "Nothing was shrunk"
    assert expected in section(page, "Estimates by stratum")


def test_a_size_gives_the_error_of_the_estimator_that_the_analysis_will_use(study):
    needed = sd.size(study, 0.08, "neyman", alone=True)
    risk = needed.plan.forecast.loc[("standard errors", "plan"), "kappa2+"]
    said = " ".join(str(needed).split())
    assert f"will use kappa2+, and its error is {(risk / 12) ** 0.5:.3g}" in said
