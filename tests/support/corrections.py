"""Made-up reports of 12 °C at Tehran on 17 January 2023, and corrections that withdraw it."""

from .bufr import bufr_message


def synop(groups, mark="", when="1706"):
    return f"SMIR01 OIII {when}00 {mark}\nAAXX {when}1\n40754 {groups}=\n"


SYNOP = synop("42565 52705 10120")
METAR = "SAIR31 OIII 170600\nMETAR OIII 170600Z 27004MPS 9999 12/M03 Q1015=\n"
BUFR = bufr_message({754: (285.15, 5, 0, 0)})
_WITHOUT = {754: (None, 5, 0, 0)}
WITHDRAWALS = {
    "synop slashes": (SYNOP, synop("42565 52705 1////", "CCA")),
    "synop absent": (SYNOP, synop("42565 52705 20010", "CCA")),
    "synop nil": (SYNOP, synop("NIL", "CCA")),
    "synop in lower case": (SYNOP, synop("NIL", "COR").lower()),
    "synop without signs": (SYNOP.replace("=", ""), synop("NIL", "CCA").replace("=", "")),
    "synop corrected twice": (synop("42565 52705 10120", "CCA"), synop("42565 52705", "CCB")),
    "metar slashes": (METAR, "METAR COR OIII 170600Z 27004MPS 9999 ///// Q1015=\n"),
    "metar absent": (METAR, "METAR OIII 170600Z COR 9999 Q1015=\n"),
    "metar nil": (METAR, "METAR COR OIII 170600Z NIL=\n"),
    "metar heading": (METAR, "SAIR31 OIII 170600 CCA\nMETAR OIII 170600Z NIL=\n"),
    "bufr update": (BUFR, bufr_message(_WITHOUT, update=1)),
    "bufr heading": (
        BUFR,
        b"\x01\r\r\n001\r\r\nISMD01 OIII 170600 CCA\r\r\n" + bufr_message(_WITHOUT),
    ),
}
