"""The table of people in need: its names, headings and rules, which a plan and its sheet share."""

PEOPLE_IN_NEED, SUPPLIES = "people_in_need", "supplies"
AREA, REGION = "area", "region"  # a row's `level`, unless it is the total
CONDITIONS = ("sam", "mam")
IPC_STEPS = (0.05, 0.10, 0.15, 0.30)  # the prevalence of GAM by WHZ at which phases 2 to 5 start
IPC_DIGITS = 9  # to which GAM is rounded first, so that 3% and 12% make 15%
# By whom a product is for, the column that counts those children.
CHILDREN_OF = {
    "sam": "sam_target",
    "mam": "mam_target",
    "inpatient": "inpatients",
    "outpatient": "outpatients",
}
_OF_A_CONDITION = {
    "adjustment": "adjustment to prevalence",
    "k": "k",
    "in_need": "people in need",
    "coverage": "coverage now",
    "floor": "coverage to reach",
    "target_coverage": "target coverage",
    "target": "target",
}
HEADINGS = {
    "level": "Row",
    "region": "Region",
    "area": "Area",
    "pcode": "P-code",
    "population": "Population",
    "child_share": "Share aged 6 to 59 months",
    "children": "Children aged 6 to 59 months",
    **{f"{name}_prevalence": f"{name.upper()} prevalence" for name in ("gam", *CONDITIONS)},
    "ipc_phase": "IPC phase (indicative)",
    **{
        f"{condition}_{name}": f"{condition.upper()}: {words}"
        for condition in CONDITIONS
        for name, words in _OF_A_CONDITION.items()
    },
    "inpatient_share": "Inpatient share of SAM",
    "inpatients": "SAM: inpatients",
    "outpatients": "SAM: outpatients",
    "in_need": "SAM and MAM: people in need",
    "target": "SAM and MAM: target",
    "product": "Product",
    "unit": "Unit",
    "given_to": "For",
    "per_child": "For each child",
    "amount": "Amount",
}
HEADINGS |= {
    f"{name}_{side}": f"{words}, {side} limit"
    for name, words in HEADINGS.items()
    if name.endswith(("in_need", "target"))
    for side in ("lower", "upper")
}


def column_of(product: str, unit: str) -> str:
    """That holds a product's amounts. None of our own names has brackets."""
    return f"{product} ({unit})"
