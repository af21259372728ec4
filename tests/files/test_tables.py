"""Tables as people save them."""

import csv
import datetime
import zipfile

import openpyxl
import pytest
from pytest import approx

import fuzzylot as fl
from fuzzylot.files import cells, limits
from fuzzylot.loading import SHIPPED

HEADER = "name,demand,production_rate,production_cost,purchase_cost,order_cost,setup_cost,carrying_rate,shortage_cost"
CLEAN = f"{HEADER}\nCafé,900|1000|1100,3200,20.5,25,100,1400,0.2,10\n00123,12000,32000,2.125,3.5,45,250,0.15,1.5\n"
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "german": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("32000", "32.000")
    .replace("1400", "1.400,00 €")
    .encode(),
    "french": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("12000", "12\u202f000")
    .replace("0,15", "15 %")
    .encode(),
    "american": CLEAN.replace("32000", '"32,000"').replace("1400", '"$1,400.00"').replace("0.2", "20%").encode(),
    "sep line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "headers": CLEAN.replace(
        HEADER, HEADER.replace("_", " ").title().replace("Order Cost", " Order cost ($) ")
    ).encode(),
    "title and gaps": ("Demand, by item\n\n" + "".join(f",{line},,\n,,,\n" for line in CLEAN.splitlines())).encode(),
    "list": CLEAN.replace("900|1000|1100", '"[900, 1000, 1100]"').encode(),
    "unquoted list": CLEAN.replace("900|1000|1100", "[900, 1000, 1100]").encode(),
    "low mode high": CLEAN.replace("demand", "demand_low,Demand Mode,demand_high")
    .replace("|", ",")
    .replace("12000", ",12000,")
    .encode(),
    "numbered": CLEAN.replace("demand", "demand_1,demand_2,demand_3,demand_4")
    .replace("900|1000|1100", "900,1000,1100,")
    .replace("12000", "12000,,,")
    .encode(),
}


def read(tmp_path, content, name="t.csv", **how):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return fl.solve_many(tmp_path / name, "vendor_buyer", **how)


def summary(results):
    return [(r.name, r.status, r.objective, r.extra) for r in results]


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for k, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{k}") if k else book.active
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("form", FORMS)
def test_the_same_result_as_a_clean_file(tmp_path, form):
    clean = read(tmp_path, CLEAN)
    assert [r.name for r in clean] == ["Café", "00123"] and all(r.ok for r in clean)
    assert summary(read(tmp_path, FORMS[form])) == summary(clean)


def test_a_workbook(tmp_path):
    rows = [
        ["Catalogue"],
        [],
        HEADER.split(","),
        ["Café", "900|1000|1100", 3200, 20.5, 25, 100, 1400, 0.2, 10],
        [123, 12000, "32,000", 2.125, "3.5", 45, 250, "15%", 1.5],
    ]
    book = workbook(tmp_path / "t.xlsx", [["notes"]], rows)
    book["s1"]["A5"].number_format = "00000"
    book.save(tmp_path / "t.xlsx")
    assert summary(fl.solve_many(tmp_path / "t.xlsx", "vendor_buyer")) == summary(read(tmp_path, CLEAN))


def test_a_workbooks_traps(tmp_path):
    good = ["a", 1000, 3200, 20, 25, 100, 400, 0.2, 10]
    rows = [HEADER.split(","), [*good[:8], "=5*2"], [*good[:8], datetime.date(2020, 1, 2)], [*good[:8], True]]
    workbook(tmp_path / "t.xlsx", rows, rows)
    with pytest.raises(fl.InstanceError, match="choose one with --sheet"):
        fl.solve_many(tmp_path / "t.xlsx", "vendor_buyer")
    formula, date, truth = fl.solve_many(tmp_path / "t.xlsx", "vendor_buyer", sheet="s1", shared={"shortage_cost": 1})
    assert "cell I2" in formula.message and "is a date" in date.message and "true is not a number" in truth.message


@pytest.mark.parametrize(
    "text, decimal, value",
    [
        ("1.234", ".", 1.234),
        ("1.234", ",", 1234),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("0,125", None, 0.125),
        ("1,234.5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("1'234.5", None, 1234.5),
        ("₹ 12,34,567", None, 1234567),
        ("EUR 5", None, 5),
        ("(5)", None, -5),
        ("−2,5e3", None, -2500),
        ("12.5 %", None, 0.125),
        ("１２", None, 12),
    ],
)
def test_numbers(text, decimal, value):
    assert cells.literal(text, decimal) == value


@pytest.mark.parametrize(
    "text",
    ["1.234", "1,234", "1,23,4", "12 34", "1.2.2024", "5 kg", "10²", "[1,000,2,000]", "1|2%", "1||2", "$", "-", "nan"],
)
def test_what_is_ambiguous_or_no_number_is_not_guessed(text):
    with pytest.raises(ValueError, match=r"could|not a number|percent"):
        cells.literal(text, None)


def test_an_ambiguous_number_names_its_cell_and_the_fix_works(tmp_path):
    text = f"{HEADER}\na,1000,3.200,20,25,100,400,20%,10\n".replace(",", ";")
    assert (
        read(tmp_path, text)[0].message
        == "cell C2: production_rate: '3.200' could be 3200 or 3.200; give --decimal point or --decimal comma"
    )
    assert read(tmp_path, text, decimal="comma")[0].objective == approx(2140.8721)


@pytest.mark.parametrize(
    "content, message",
    [
        (CLEAN.replace("order_cost", "order_cots"), "column F: order_cots: unknown column; did you mean 'order_cost'"),
        (CLEAN.replace("demand", "demand (000s)"), "did you mean 'demand'"),
        (CLEAN.replace("order_cost", "setup cost"), "two columns"),
        (
            CLEAN.replace("order_cost", "supplier"),
            "no sure column or value for order_cost.*The columns are: name, demand.*\n.*\n--set 'order_cost=<VALUE>'",
        ),
        (CLEAN.replace("Café", '"Café'), "row 2: a quotation mark opens here"),
        (HEADER, "no rows"),
        ("1,2\n1,2", "no header row"),
        (CLEAN + "x" * limits.LINE_CHARACTERS, "longer than the limit"),
        (b"PK\x03\x04junk", "cannot be read as a workbook"),
    ],
    ids=range(9),
)
def test_what_is_wrong_with_a_whole_table(tmp_path, content, message):
    with pytest.raises(fl.InstanceError, match=message) as error:
        read(tmp_path, content)
    assert str(error.value).startswith(str(tmp_path / "t.csv"))


def test_limits(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 40 * 2**20)
    with pytest.raises(fl.InstanceError, match="unpacks to 40 MB"):
        fl.solve_many(tmp_path / "bomb.xlsx", "vendor_buyer")
    with pytest.raises(fl.InstanceError, match="limit of 1,000,000 rows"):
        read(tmp_path, f"{HEADER}\n" + "x\n" * (limits.ROWS + 1))


def test_a_row_that_is_shifted_or_a_total_is_not_solved(tmp_path):
    results = read(tmp_path, CLEAN.replace("32000", "32,000") + "Total,1,2,3,4,5,6,7,8\n")
    assert [r.status for r in results] == ["optimal", "invalid"]
    assert "more cells than the header" in results[1].message


def test_displays_item_table(tmp_path):
    problem = fl.load(SHIPPED / "display.toml")
    names = [name for name in problem.item_parameters() if name in problem.items[0].model_fields_set]
    rows = [
        ["Name", *names],
        *([item.name, *(str(getattr(item, n).literal).replace(".", ",") for n in names)] for item in problem.items),
    ]
    (tmp_path / "shop.toml").write_text('model = "display"\nitems = "items.csv"')

    def load():
        with (tmp_path / "items.csv").open("w", encoding="utf-16", newline="") as stream:
            csv.writer(stream, delimiter=";").writerows(rows)
        return fl.load(tmp_path / "shop.toml")

    assert fl.solve(load()).objective == approx(0.794904254)
    rows[2][2] = "1,5"
    with pytest.raises(fl.InstanceError, match=r"items.csv, cell C3: demand_shape: 1.5 is too high"):
        load()
