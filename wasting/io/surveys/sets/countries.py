"""Countries by their DHS codes, and by the names that people give them."""

import re
from functools import cache

from wasting.io.headers import spaced


def _listed(text: str) -> list[str]:
    return [item.strip() for item in text.split(";")]


# The codes in The DHS Program's file names and in v000. Many are not ISO's: its NI is Nicaragua.
_DHS = """
    AF Afghanistan; AL Albania; AM Armenia; AO Angola; AZ Azerbaijan; BD Bangladesh;
    BF Burkina Faso; BJ Benin; BO Bolivia; BR Brazil; BT Botswana; BU Burundi;
    CD Democratic Republic of the Congo; CF Central African Republic; CG Republic of the Congo;
    CI Côte d'Ivoire; CM Cameroon; CO Colombia; CV Cabo Verde; DR Dominican Republic;
    EC Ecuador; EG Egypt; EK Equatorial Guinea; ER Eritrea; ES El Salvador; ET Ethiopia;
    GA Gabon; GH Ghana; GM Gambia; GN Guinea; GU Guatemala; GY Guyana; HN Honduras; HT Haiti;
    IA India; ID Indonesia; JO Jordan; KE Kenya; KH Cambodia; KK Kazakhstan; KM Comoros;
    KY Kyrgyzstan; LA Laos; LB Liberia; LK Sri Lanka; LS Lesotho; MA Morocco; MB Moldova;
    MD Madagascar; ML Mali; MM Myanmar; MR Mauritania; MV Maldives; MW Malawi; MX Mexico;
    MZ Mozambique; NC Nicaragua; NG Nigeria; NI Niger; NM Namibia; NP Nepal;
    OS Nigeria (Ondo State); PE Peru; PG Papua New Guinea; PH Philippines; PK Pakistan;
    PY Paraguay; RW Rwanda; SD Sudan; SL Sierra Leone; SN Senegal; ST Sao Tome and Principe;
    SZ Eswatini; TD Chad; TG Togo; TH Thailand; TJ Tajikistan; TL Timor-Leste; TM Turkmenistan;
    TN Tunisia; TR Türkiye; TT Trinidad and Tobago; TZ Tanzania; UA Ukraine; UG Uganda;
    UZ Uzbekistan; VN Viet Nam; WS Samoa; YE Yemen; ZA South Africa; ZM Zambia; ZW Zimbabwe
"""
DHS_COUNTRIES = {item[:2]: item[3:] for item in _listed(_DHS)}
# With MICS or SMART surveys, and no DHS code.
_OTHERS = """
    Algeria; Argentina; Barbados; Belarus; Belize; Bhutan; Bosnia and Herzegovina; Costa Rica;
    Cuba; Djibouti; Fiji; Georgia; Guinea-Bissau; Iran; Iraq; Jamaica; Kiribati; Kosovo;
    Lebanon; Libya; Mongolia; Montenegro; Nauru; North Korea; North Macedonia; Oman; Palestine;
    Panama; Qatar; Saint Lucia; Serbia; Somalia; South Sudan; Suriname; Syria; Tonga;
    Turks and Caicos Islands; Tuvalu; Uruguay; Vanuatu; Venezuela
"""
_OTHER_NAMES = {
    DHS_COUNTRIES["CD"]: "DR Congo; DRC; RDC; Congo DR; Congo Democratic Republic; Congo Kinshasa; "
    "Democratic Republic of Congo; Congo Democratic Republic of the; Congo Dem Rep",
    DHS_COUNTRIES["CG"]: "Republic of Congo; Congo Brazzaville; Congo Rep",
    "Cabo Verde": "Cape Verde",
    "Chad": "Tchad",
    "Côte d'Ivoire": "Ivory Coast; Cote dIvoire",
    "Eswatini": "Swaziland",
    "Gambia": "The Gambia; Gambia The",
    "Kyrgyzstan": "Kyrgyz Republic",
    "Laos": "Lao PDR; Lao People's Democratic Republic",
    "Palestine": "State of Palestine",
    "Timor-Leste": "East Timor",
    "Türkiye": "Turkey",
    "Viet Nam": "Vietnam",
}


@cache
def _by_words() -> dict[str, str]:
    names = {spaced(name): name for name in (*DHS_COUNTRIES.values(), *_listed(_OTHERS))}
    for name, others in _OTHER_NAMES.items():
        names |= dict.fromkeys(map(spaced, _listed(others)), name)
    return names | {words.replace(" ", ""): name for words, name in names.items()}


def usual_name(country: str) -> str:
    """One spelling for each country that is known here. Any other name stays as it is."""
    return _by_words().get(spaced(country), country)


def named_in(text: str) -> str:
    """The one country that a file's or folder's name holds, or nothing. Congo alone is neither."""
    longest_first = "|".join(sorted(_by_words(), key=len, reverse=True))
    found = {_by_words()[words] for words in re.findall(rf"\b(?:{longest_first})\b", spaced(text))}
    return found.pop() if len(found) == 1 else ""
