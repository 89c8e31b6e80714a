import pytest

from uncounted import InputError, read_table
from uncounted.tables import collect_notes

COUPLES = "groom,bride\nAli,Omar\nOmar,Said\nSaid,Ali\n"
COUNTED = "groom,bride,count\nAli,Omar,10\nOmar,Said,20\nSaid,Ali,30\n"
AGES = "age,single,total\n15,90,100\n16,80,100\n17,70,100\n"
GROUPS = "group,size\nnurses,500\npilots,40\n"


@pytest.fixture
def read(write):
    def with_notes(text):
        with collect_notes() as notes:
            return read_table(write(text)), " ".join(notes)

    return with_notes


@pytest.mark.parametrize(
    ("clean", "last"),
    [
        (COUPLES, "Hasan,"),
        (COUPLES, ",Hasan"),
        (COUPLES, "\nHasan,"),
        (COUPLES, "Abd al Rahman ibn Abd Allah,"),
        (COUPLES, "Sum,"),
        (COUPLES, "Abd Allah bin Omar Jr.,"),
        (GROUPS, "men who have sex with men (MSM),"),
        (GROUPS, "Hidden: men who have sex with men,"),
        (AGES, "18+,240,300"),
        ("name,grooms,brides,matches\nA,10,10,1\nB,20,20,2\nC,5,5,0\n", "other,35,35,9"),
        (COUPLES, "Note,Source"),
        (COUNTED, ",,7"),
        (COUNTED, "Ali,Ali,60"),
        (COUNTED, "All,,7"),
        ("groom,bride\n1,1\n1,2\n2,1\n", "4,4"),
        ("groom,bride\n1,1\n1,2\n2,1\n", "Ali,"),
        ("age,age_at_marriage\n20,18\n25,\n30,22\n", "49,"),
        (AGES, "100 and over,,"),
        (AGES, "\n85 years and over,,"),
        (GROUPS, "people who inject drugs in the past year,"),
        ("a,b\nx,x\n,x\nx,x\n", "\nx,"),
        ("sex,age,deaths\nf,0,5\nm,0,6\nTotal,0,11\nf,1,1\nm,1,2\n", "Total,1,3"),
    ],
)
def test_a_sparse_last_row_is_data(read, clean, last):
    table, notes = read(f"{clean}{last}\n")
    assert ",".join(table.frame.iloc[-1]) == last.strip()
    assert "left out" not in notes


@pytest.mark.parametrize(
    ("clean", "foot"),
    [
        (COUPLES, "Source: the marriage register"),
        (COUPLES, "Notes:\nnames as written\nin the register"),
        (COUPLES, "Names are as the register has them."),
        (COUPLES, "* as written"),
        (COUPLES, "מקור: הלמס"),
        (COUNTED, "Total,,60"),
        (COUNTED, 'סה"כ,,60\nprovisional'),
        (COUNTED, "Sum,,60"),
        (AGES, ",240,300"),
        (AGES, "Yhteensä,240,300"),
        (AGES, "المجموع,240,300\n\nSource: census, 1990, table 4, page 2"),
        (AGES, "Counts are from the census, table four\nand are not adjusted"),
        (AGES, "\nProvisional"),
        (AGES, "age,single,total"),
        (GROUPS, "Total,540"),
    ],
)
def test_totals_and_footnotes_are_left_out_and_named(read, clean, foot):
    table, notes = read(f"{clean}{foot}\n")
    assert table.frame.equals(read(clean)[0].frame)
    assert "left out row" in notes


def test_subtotals_and_a_total_on_top(read):
    table, _ = read("sex,age,n\nf,0,5\nf,1,6\nf,Total,11\nm,0,1\nm,1,2\nm,Total,3\n")
    assert table.frame.index.tolist() == [2, 3, 5, 6]
    assert read("age,n\nAll ages,11\n0,5\n1,6\n")[0].frame.index.tolist() == [3, 4]


def test_what_stays_in_doubt_at_the_foot_is_said(read):
    assert "not the sum of the rows above" in read(COUNTED + "Total,,75\n")[1]
    table, notes = read(GROUPS + "\nmen who have sex with men,\n")
    assert (len(table.frame), "read as data" in notes) == (3, True)
    with pytest.raises(InputError, match=r"row 5, column 'count'.*sum of the rows above"):
        read(COUNTED + ",,60\n")


@pytest.mark.parametrize("clean", [COUPLES, AGES, GROUPS])
@pytest.mark.parametrize(
    "title",
    ["Table 1\n", "Table 1, by age, 2020\n\n", "Exported:,Monday\nBy:,Sara\n", "# a note\n"],
)
def test_a_title_is_left_out_and_not_quoted(read, clean, title):
    table, notes = read(title + clean)
    assert table.frame.reset_index(drop=True).equals(read(clean)[0].frame.reset_index(drop=True))
    assert "above the header, as a title." in notes
    assert title[:6] not in notes


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (",a,b\n0,1,1\n1,0,1\n", ["column 1", "a", "b"]),
        ("a,b,\nyes,no,checked\nno,yes,late\n", ["a", "b", "column 3"]),
        ("groom,bride,\nAli,Omar,checked\nOmar,Said,\n", ["groom", "bride", "column 3"]),
        ("name\nAli\nOmar\n", ["name"]),
        ("Who,What,\nage,single,total\n1,2,3\n", ["age", "single", "total"]),
        ("Deaths, by age\n\nage,n\n1,2\n3,4\n", ["age", "n"]),
        ("Rates, 2020\nage;mx\n0;0,5\n1;0,25\nSource: a, b\nNote: c, d\n", ["age", "mx"]),
        ("a,b,remark\n1,0,x;y\n0,1,z;w\n", ["a", "b", "remark"]),
        ("sep=;\na,1;b\n1;2\n", ["a,1", "b"]),
    ],
)
def test_the_header_and_separator_are_found(read, text, columns):
    assert read(text)[0].columns == columns


@pytest.mark.parametrize(
    ("rest", "empty_rows"),
    [("", 0), ("\n\n", 0), (",\nA,B\n", 1), ("\nA,B\n,\n,\n\n", 3), (",\nSource: x\n", 0)],
)
def test_empty_rows_are_counted(read, rest, empty_rows):
    assert read("\n,\n" + COUPLES + rest)[0].empty_rows == empty_rows


def test_rows_swallowed_by_ditto_marks_are_refused(read):
    with pytest.raises(InputError, match="row 5: a quotation mark opens a cell"):
        read(COUPLES + '",Ali\n",Omar\n')


def test_strata_spelled_two_ways_are_pointed_out(write):
    with collect_notes() as notes:
        assert len(read_table(write("sex,n\nFemale,1\nfemale,2\n")).split(["sex"])) == 2
    assert "'Female' and 'female'" in notes[0]
