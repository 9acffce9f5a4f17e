"""Each recording's bad electrodes over time, from the `quality` table."""

import duckdb

from wakeful.features.quality.survey import EVERY_CHANNEL, STRIP_STEPS, BadElectrode, strip
from wakeful.features.recipe import Recipe

# A window in which every EEG channel is bad counts once, and not against each of them. A few such
# windows, as at the padded end of a file, are not listed; 5% was chosen by judgement.
_QUERY = """
    WITH bad AS (
        SELECT subject, recording, window_index, channel, CASE {cases} END AS fault
        FROM quality WHERE {any_fault}
    ), named AS (
        SELECT subject, recording, window_index, min(fault) AS fault, name AS channel FROM (
            SELECT *, CASE WHEN count_if(list_contains($eeg, channel)) OVER window_of = len($eeg)
                AND len($eeg) > 1 THEN $every ELSE channel END AS name
            FROM bad WINDOW window_of AS (PARTITION BY recording, window_index)
        ) GROUP BY subject, recording, window_index, name
    ), sizes AS (
        SELECT recording, count(*) AS n, least(n, $steps) AS n_steps FROM windows GROUP BY 1
    )
    SELECT subject, recording, channel, count(*) / n, list_sort(list(DISTINCT fault)), n,
        histogram(window_index * n_steps // n)
    FROM named JOIN sizes USING (recording) GROUP BY subject, recording, channel, n, n_steps
    HAVING channel <> $every OR count(*) >= 0.05 * n
    ORDER BY 4 DESC, 1, 2, 3
"""


def bad_electrodes(store: duckdb.DuckDBPyConnection, recipe: Recipe) -> list[BadElectrode]:
    """List each recording's bad electrodes, the worst first."""
    stored = store.sql("FROM quality").columns
    faults = [fault for fault in recipe.quality.counted_faults if fault in stored]
    if not faults:
        return []
    cases = " ".join(f"WHEN \"{fault}\" THEN '{fault}'" for fault in faults)
    query = _QUERY.format(cases=cases, any_fault=" OR ".join(f'"{fault}"' for fault in faults))
    values = {"eeg": recipe.names("eeg"), "every": EVERY_CHANNEL, "steps": STRIP_STEPS}
    rows = store.execute(query, values).fetchall()
    return [
        BadElectrode(
            subject=subject,
            recording=recording,
            channel=channel,
            share=round(share, 4),
            faults=kinds,
            over_time=strip(counts, n_windows),
        )
        for subject, recording, channel, share, kinds, n_windows, counts in rows
    ]
