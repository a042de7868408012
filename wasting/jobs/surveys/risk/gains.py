"""How much WHZ each kind of treatment adds, for MAM and for SAM, survey by survey."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from wasting import published
from wasting.counts import listed
from wasting.errors import InputError, suggestion
from wasting.io.files.formats import TableLike
from wasting.io.schema import Column, ReadOptions, fold
from wasting.io.surveys.children import Survey
from wasting.io.tables import reader
from wasting.io.tables.side_tables import side_table
from wasting.io.tables.table import Table
from wasting.jobs.surveys.risk.options import MAX_GAIN, Pair
from wasting.jobs.surveys.risk.weights import country_key

WELL_NOURISHED = "well_nourished"
COLUMNS = (
    Column("survey", "label", ("country", "area", "enquete", "pays")),
    Column("gain", "label", ("name", "comparison", "treatment", "programme")),
    Column("mam", aliases=("mam_gain", "gain_mam"), low=0, high=MAX_GAIN),
    Column("sam", aliases=("sam_gain", "gain_sam", "mas"), low=0, high=MAX_GAIN),
)


@dataclass
class Gains:
    """A table's rows replace the general gain of that name, for their survey or country."""

    general: dict[str, Pair]
    by_survey: dict[tuple[str, str], Pair] = field(default_factory=dict)
    table: Table | None = None

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.general, *(name for _, name in self.by_survey)]))

    def of(self, survey: Survey, name: str) -> Pair | None:
        of_country = self.by_survey.get((survey.label.country, name), self.general.get(name))
        return self.by_survey.get((survey.name, name), of_country)


def read_gains(
    gain: Mapping[str, Pair] | None,
    gain_table: TableLike | None,
    surveys: Sequence[Survey],
    reading: ReadOptions,
) -> Gains:
    given = published.roodman_2022()["gains"] if gain is None else gain
    gains = Gains({name: (mam, sam) for name, (mam, sam) in given.items()})
    if gain_table is not None:
        names = [column.name for column in COLUMNS]
        dialect = ReadOptions(decimal=reading.decimal, encoding=reading.encoding)
        with side_table():
            table = gains.table = reader.read_table(gain_table, COLUMNS, dialect, needs=[names])
        reader.leave_out_totals(table, "survey")
        if table.frame.empty:
            raise InputError(f"{table.name} has no gains, only a total.", file=table.name)
        table.check(*names)
        table.raise_faults()
        # Names match whatever their case or accents.
        own = [survey.name for survey in surveys]
        known = {fold(name): name for name in own} | {name: name for name in own}
        countries = {country_key(x.label.country): x.label.country for x in surveys}
        spelled = {fold(name): name for name in gains.general}
        frame = table.frame.assign(
            survey=[
                known.get(name) or known.get(fold(name)) or countries.get(country_key(name))
                for name in table.frame["survey"]
            ],
            gain=[spelled.setdefault(fold(name), name) for name in table.frame["gain"]],
        )
        in_run = frame["survey"].notna()
        if not in_run.any():
            first = table.frame["survey"].iloc[0]
            raise InputError(
                f"{table.name} names none of the surveys, which are {listed(own, most=10)}. Its "
                f"first is {first}.{suggestion(first, own)}",
                file=table.name,
            )
        table.reject(
            in_run & frame.duplicated(["survey", "gain"]), "this survey's gain is given twice"
        )
        table.raise_faults()
        table.leave_out(~in_run, "no survey of this name in the run")
        gains.by_survey = {(s, g): (m, x) for s, g, m, x in frame.loc[in_run, names].to_numpy()}
    if WELL_NOURISHED in gains.names:
        raise InputError(f"A gain can't be named {WELL_NOURISHED}: that comparison is always made.")
    return gains
