"""Survey files as they come: their names, keys, ICES's formats and the numbers of their rows."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth.tables import roles
from nlsgrowth.tables.rows import row_names


def read(text, **options):
    return ng.read_table(io.StringIO(text), **options)


NAMES = {
    "age": "agecap|otoage|AgeRings|IndividualAge|Edad (años)|Âge|Classe d'âge|Idade|Alter [Jahre]",
    "length": "lencap|LngtClass|FMclassMeas|Talla (cm)|Longueur à la fourche|Comprimento total"
    "|Gesamtlänge in mm|Laenge|TLmm",
    "weight": "IndWgt|Peso (g)|Poids|Gewicht_kg",
    "count": "CANoAtLngt|NumberAtLength|FMnumAtUnit|Effectif|Anzahl|Nº de peces",
    "species": "SpecCode|Valid_Aphia|SAspeCode|Espèce|Espécie|Art",
    "fish": "FishID|BVfishId|ID poisson",
    "l1": "Talla de marcado|Longueur au marquage (cm)|Länge bei Markierung",
    "l2": "Comprimento na recaptura|Wiederfanglänge",
    "t1": "Fecha de liberación|Date de marquage",
    "t2": "Data de recaptura|Wiederfangdatum",
    "liberty": "Días en libertad|Jours de liberté|Tage|months",
}


@pytest.mark.parametrize("role", NAMES)
def test_each_usual_name_has_one_role(role):
    others = ["Month", "Day", "Year", "Año", "Mois", "Long", "Lat", "LngtCode", "SweepLngt", "Sex"]
    every = "|".join(NAMES.values()).split("|") + others
    assert roles.matching(role, every) == NAMES[role].split("|")


def test_the_plain_name_is_preferred():
    assert roles.find_column("age", ["agecap", "age"], "--x") == "age"


ROWS = [[10, 1, 4], [20, 1, 1], [20, 2, 5], [30, 2, 2], [30, 3, 6]]
KEYS = {
    "worded": "Length,Age 1,Age 2,Age 3\n10,4,0,0\n20,1,5,0\n30,0,2,6\n",
    "bare, with blanks": "Talla (cm),1,2,3\n10,4,,\n20,1,5,\n30,,2,6\n",
    "no corner": ",1,2,3\n10,4,0,0\n20,1,5,0\n30,0,2,6\n",
    "classes": 'Length class,X1,X2,X3\n9-11,4,0,0\n19 - 21,1,5,0\n"(29,31]",0,2,6\n',
    "totals": "Länge/Alter,1,2,3,Summe\n10,4,0,0,4\n20,1,5,0,6\n30,0,2,6,8\nSumme,5,7,6,18\n",
}


@pytest.mark.parametrize("text", KEYS.values(), ids=KEYS)
def test_a_key_is_read_as_rows_only_if_asked(text):
    with pytest.warns(ng.FitWarning, match="age-length key of 18 fish"):
        table = read(text, tidy=True)
    assert list(table) == ["length", "age", "count"]
    assert table.to_numpy().tolist() == ROWS
    assert list(row_names(table).numbers) == [2, 3, 3, 4, 4]
    assert "count" not in read(text)


def test_a_keys_plus_group_needs_a_decision():
    text = KEYS["worded"].replace("Age 3", "3+")
    with pytest.warns(ng.FitWarning, match="key"), pytest.raises(ng.DataError, match="plus group"):
        read(text, tidy=True)
    with pytest.warns(ng.FitWarning, match="key"):
        assert read(text, tidy=True, plus_group="number").to_numpy().tolist() == ROWS


def test_text_in_a_key_is_named():
    with pytest.raises(ng.DataError, match=r"'Age 2' has 'x' \(row 3\)"):
        read(KEYS["worded"].replace("1,5", "1,x"), tidy=True)


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        ("10,1,0,0\n20,0.2,0.8,0\n30,0,0.25,0.75", "not whole numbers"),
        ("10,100,0,0\n20,17,83,0\n30,0,25,75", "percentages"),
        ("110,95,,\n190,90,170,\n260,101,182,240", "earlier ages"),
        ("10,4,3,5\n20,6,9,2\n30,5,1,4", "not the older"),
    ],
)
def test_other_tables_by_age_are_not_keys(rows, why):
    text = f"length,age1,age2,age3\n{rows}"
    with pytest.warns(ng.FitWarning, match=why):
        assert read(text, tidy=True).equals(read(text))


DATRAS = "LngtCode,LngtClass,AgeRings,ShootLong\n1,31,2,-9\n.,204,1,3\n0,415,-9,4\n1,52,4,5\n"


def test_datras_has_its_own_missing_code_and_two_units():
    with pytest.warns(ng.FitWarning) as said:
        table = read(DATRAS, tidy=True)
    assert list(table.LngtClass) == [31, 20.4, 41.5, 52]
    assert list(table.AgeRings.isna()) == [False, False, True, False]
    assert table.ShootLong[0] == -9
    assert any("from mm to cm" in str(x.message) and "row 3" in str(x.message) for x in said)


def test_datras_is_left_as_it_is_unless_asked():
    with pytest.warns(ng.FitWarning, match="in mm in 2 rows.*tidy=True"):
        assert list(read(DATRAS.replace("-9", "3")).LngtClass) == [31, 204, 415, 52]


def test_rdbes_gets_a_row_for_each_fish():
    text = "BVfishId,BVtypeMeas,BVvalueMeas\na,Age,2\na,LengthTotal,310\nb,Sex,F\nb,Age,3\n"
    with pytest.warns(ng.FitWarning, match="RDBES.* 2 fish"):
        table = read(text + "b,LengthTotal,405\n", tidy=True)
    assert table[["Age", "LengthTotal"]].to_numpy().tolist() == [[2, 310], [3, 405]]
    with pytest.raises(ng.DataError, match=r"second value.*row 6"):
        read(text + "b,Age,4\n", tidy=True)


@pytest.mark.parametrize("title", ["Cod aged in spring\n\n", "Cod survey\n", "Cod; area 4\n2008\n"])
def test_a_title_over_a_table_of_spaces(title):
    with pytest.warns(ng.FitWarning, match="title.*line 1"):
        table = read(title + " age length (cm)\n   1   20.5\n   2   31.0\n   3   40.2\n")
    assert table.to_dict("list") == {"age": [1, 2, 3], "length (cm)": [20.5, 31, 40.2]}


CODED = "age,length\n0,0\n0,12\n1,20\n"


@pytest.mark.parametrize("missing", [{"length": 0}, {"Length": [0, -9]}, [-999, "length=0"]])
def test_a_code_for_one_column_keeps_age_0_fish(missing):
    assert read(CODED, missing=missing).count().to_dict() == {"age": 3, "length": 2}


def test_advice_about_a_code_keeps_age_0_fish():
    with pytest.warns(ng.FitWarning, match=r"--missing=length=0"):
        read(CODED)
    with pytest.warns(ng.FitWarning, match="'age' missing in 2 rows"):
        read(CODED, missing=0)
    with pytest.raises(ng.DataError, match="Did you mean 'length'"):
        read(CODED, missing={"lenght": 0})


@pytest.fixture
def survey():
    rows = '1,20,"two\nlines"\n\n2,31,\n3,40,\n4,lost,\n5,50,\n6,53,\n'
    with pytest.warns(ng.FitWarning, match="title"):
        return read(f"Cod\n\nage,length,note\n{rows}")


@pytest.mark.parametrize(
    ("change", "row"),
    [
        (lambda d: d, "row 8"),
        (lambda d: d[d.age > 1], "row 8"),
        (lambda d: d.sort_values("age", ascending=False).assign(x=1), "row 8"),
        (lambda d: d[d.age > 1].reset_index(drop=True), "row 3"),
        (lambda d: d.iloc[::-1].reset_index(drop=True), "row 3"),
        (lambda d: pd.DataFrame(d.to_dict("list")), "row 4"),
        (lambda d: pickle.loads(pickle.dumps(d)), "row 4"),
    ],
)
def test_rows_have_the_spreadsheets_numbers_while_those_are_known(survey, change, row):
    with pytest.raises(ng.DataError, match=re.escape(f"'lost' ({row})")):
        ng.fit_growth("length ~ age", change(survey))


def test_a_frame_that_was_read_can_be_saved_and_joined(survey):
    pytest.importorskip("pyarrow")
    assert pd.read_parquet(io.BytesIO(survey.to_parquet())).shape == (6, 3)
    assert np.array_equal(row_names(pd.concat([survey, survey])).numbers[5:7], [10, 4])
