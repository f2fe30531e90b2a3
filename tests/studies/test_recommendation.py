from datetime import time

import pytest

from dnr_core.model.options import Options, Prices
from dnr_core.studies import Row, periods_study, recommend, sweep_study
from dnr_core.studies.kinds import limits_study

PRICED = Options(prices=Prices())


def advice(figures, options=PRICED, seeds=(), **fields):
    """`figures` is {periods: (loss, minutes out, money)}; the paper's cells would mislead."""
    study = periods_study(options, list(figures), [1, 4], seeds)
    rows = []
    for index, cell in enumerate(study.cells):
        chosen = cell.options
        loss_kwh, minutes, money = (
            figures[chosen.periods] if chosen.method == "verified" else (1, 0, 1e6)
        )
        rows.append(
            Row(
                **{
                    name: getattr(chosen, name) for name in ("periods", "samples", "seed", "method")
                },
                cell=index,
                label=cell.label,
                status="feasible",
                loss_kwh=loss_kwh,
                violation_minutes=minutes,
                money_per_year=money,
            ).changed(**{name: value(chosen) for name, value in fields.items()})
        )
    found = recommend(study, rows)
    assert found.fewest is None or rows[found.fewest].periods == found.fewest_periods
    return found


def test_the_default_study_has_no_repeats_and_skips_no_small_count():
    options = Options(curves="either", plan_capacitors=True, boundaries=(time(8),))
    cells = [cell.options for cell in periods_study(options).cells]
    verified = [each for each in cells if each.method == "verified"]
    assert [each.periods for each in verified] == [1, 2, 3, 4, 5, 6, 8, 12]
    assert all(each.curves == "either" and each.plan_capacitors for each in verified)
    assert {(each.periods, each.samples) for each in cells[8:]} == {
        (each.periods, size) for each in verified for size in (1, 2, 4)
    }
    assert len(cells) == 32


def test_it_names_the_fewest_that_hold_and_the_best_in_money():
    found = advice(
        {1: (500, 90, 900), 2: (560, 5, 800), 3: (569, 0, 100), 4: (572, 0, 50), 6: (540, 0, 350)}
    )
    assert (found.fewest_periods, found.best_in_money_periods) == (3, 6)
    assert found.sentence == (
        "3 periods are the fewest that hold the limits on this one day. A schedule of 6 periods is "
        "best in money at your prices, extrapolated from one day: it saves about $350 a year, $250 "
        "better than with 3. Where the periods start matters more than how many there are: "
        "3 periods lose less than 4. Try best boundaries."
    )
    assert found.labels == {
        2: "3 periods: fewest that hold the limits",
        4: "6 periods: best in money",
    }


@pytest.mark.parametrize(
    ("figures", "matter"),
    [
        ({2: (500, 0, 9), 3: (490, 4, 99)}, True),
        ({2: (500, 0, 9), 3: (490, 0, 99)}, False),
        ({2: (500, 0, 9), 3: (500.5, 0, 1)}, False),  # within the search's tolerance
        ({2: (500, 0, 9), 4: (520, 0, 1)}, False),  # four have the boundaries of two
        ({2: (500, 0, 9), 3: (520, 0, 99)}, False),  # the loss bought fewer operations
    ],
)
def test_boundaries_matter_where_more_periods_do_worse(figures, matter):
    assert advice(figures).boundaries_matter == matter


def test_a_count_must_hold_on_unseen_days_and_with_every_seed():
    figures = {1: (5, 0, 3), 2: (4, 0, 2), 3: (3, 0, 1)}
    unseen = advice(figures, unseen_overload_minutes=lambda cell: 15 * (cell.periods == 1))
    seeded = advice(figures, seeds=[0, 1], violation_minutes=lambda c: c.seed * (c.periods < 3))
    assert (unseen.fewest_periods, seeded.fewest_periods) == (2, 3)


def test_it_says_when_none_holds_and_when_none_pays():
    none = advice({1: (5, 30, 9), 2: (6, 12, 1)})
    assert (none.fewest, none.best_in_money) == (None, None)
    assert "The closest is 2, with 12 minutes out of limits." in none.sentence
    idle = advice({1: (5, 0, 0), 2: (4, 0, 0.3)}, holds_as_it_is=lambda _: True)
    assert idle.best_in_money_periods == 1
    assert idle.sentence.endswith("leave it as it is.")


def test_there_is_no_advice_from_an_unfinished_study_or_another_kind():
    assert recommend(sweep_study(PRICED, [1, 2], [1]), []) is None
    assert recommend(limits_study(PRICED, [(0.9, 1.1)]), []) is None
