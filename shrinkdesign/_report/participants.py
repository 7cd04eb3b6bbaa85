"""Who a trial's analysis rests on, in words."""

from .._errors import counted
from .._records.analysis import AnalysisRecord
from .._records.study import TrialReading

REASONS = {
    "filter": "that the filter removed",
    "other_arm": "in other arms",
    "no_arm": "with no arm",
    "no_outcome": "with no outcome",
    "no_identifier": "with no identifier",
    "no_stratum": "with no stratum",
    "empty_arm": "in strata with an empty arm",
}


def page_title(reading: TrialReading) -> str:
    """The title of an analysis's page."""
    joint = ":" if reading.participants.left_out else " of"
    trial = "stratified trial" if reading.strata else "trial"
    return f"Analysis of a {trial}{joint} {_analysed(reading)}"


def participants_in_words(analysis: AnalysisRecord) -> str:
    """How many were analysed, in how many strata, and why any were left out."""
    reading, table = analysis.settings, analysis.strata
    strata = counted(len(table), "stratum", "strata")
    if table["trial"].isna().any():
        strata = f"{table['trial'].count():,} of {strata}"
    opening = f"The analysis has {_analysed(reading)} in {strata}."
    if not (left_out := reading.participants.left_out):
        return opening
    *others, last = (_left_out(reason, by_arm) for reason, by_arm in left_out.items())
    reasons = f"{', '.join(others)}, and {last}" if others else last
    return f"{opening} It leaves out {reasons}. The effects are for those who remain."


def _analysed(reading: TrialReading) -> str:
    people, layout = reading.participants, reading.layout
    if not people.left_out:
        return counted(people.total, "participant")
    # The rows that a filter removes may be other visits, unless a column told the people apart.
    unnamed = layout is not None and layout.id is None and layout.table_rows == people.total
    whole = counted(
        people.total, "row" if unnamed and "filter" in people.left_out else "participant"
    )
    return f"{sum(people.analysed.values()):,} of {whole}"


def _left_out(reason: str, by_arm: dict[str, int]) -> str:
    text, total = REASONS[reason], sum(by_arm.values())
    if by_arm["other"] == total:
        return f"{total:,} {text}"
    neither = f", {by_arm['other']:,} in neither arm" if by_arm["other"] else ""
    arms = f"{by_arm['treated']:,} treated, {counted(by_arm['control'], 'control')}{neither}"
    return f"{total:,} {text} ({arms})"
