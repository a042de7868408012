"""Every form: the questions of the first page, and one for each other job."""

from dataclasses import replace

from wasting.jobs.declare import JOBS
from wasting.web.forms.fields import Form
from wasting.web.forms.from_options import WITHHELD_JOBS, form_for
from wasting.web.forms.plan import plan_form

# By job, where its example has another name or the job is not among the questions.
_EXAMPLES = {
    **{job: job for job in ("plan", "caseload", "duration", "treatment", "sweep", "risk", "pool")},
    **{f"markov {step}": "lahj" for step in ("calibrate", "project", "sensitivity")},
    "markov rates": "reports",
    **{job: job for job in ("decide", "trajectories")},
}


def _question(job: str, title: str, about: str, example: str, **blanks: str) -> Form:
    form = form_for(job)
    uploads = tuple(replace(each, blank=blanks.get(each.name, "")) for each in form.uploads)
    return replace(form, title=title, about=about, example=example, uploads=uploads)


QUESTIONS = (
    plan_form(
        "children",
        "How many children next year?",
        "Children to treat, cartons of food and the people-in-need sheet, from a table of your "
        "districts. A survey and monthly reports can be added.",
        asks_deaths=False,
    ),
    _question(
        "forecast",
        "How much food each month?",
        "Admissions and cartons for the coming months, from your monthly reports. It can also "
        "share out a stock.",
        "forecast",
        reports="reports",
        stock_in_hand="stock",
    ),
    _question(
        "order",
        "What should I order?",
        "The cartons to send to each district and to buy, from your monthly reports and your "
        "stock. It gives a page to print and sign.",
        "order",
        reports="reports",
        stock_in_hand="stores",
    ),
    plan_form(
        "deaths",
        "How many deaths averted?",
        "Deaths that treatment prevents, and their cost, from a table of your districts and a "
        "death rate.",
        asks_deaths=True,
    ),
    _question(
        "prevalence",
        "What does my survey say?",
        "The share of children with acute malnutrition. SMART, DHS, MICS and Kobo files are read "
        "as they are.",
        "prevalence",
        survey="survey",
    ),
    _question(
        "k-factor",
        "What is k here?",
        "The new cases in a year for each case that a survey finds, from your admissions, "
        "prevalence and coverage.",
        "nigeria",
        programmes="programmes",
    ),
)
_ASKED = {form.key for form in QUESTIONS}
OTHER_JOBS = tuple(
    replace(form_for(job), example=_EXAMPLES.get(job, ""))
    for job in sorted(JOBS)
    if job not in WITHHELD_JOBS and job not in _ASKED
)
FORMS = {form.key: form for form in (*QUESTIONS, *OTHER_JOBS)}
