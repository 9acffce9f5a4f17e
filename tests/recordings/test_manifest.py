import unicodedata

import openpyxl
import pytest

from tests.recordings.builders import put
from wakeful.errors import WakefulError
from wakeful.recordings import tables
from wakeful.recordings.discovery.manifest import read_manifest
from wakeful.text import read_text

CLEAN = "path,subject,session,label\nraw/José.edf,José Müller,1,éveillé\nraw/b.edf,007,2,drowsy\n"
ENCODINGS = [
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp1252",
    "mac_roman",
    "cp850",
]
SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "stated delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "windows": CLEAN.replace("/", "\\").replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "spaces": CLEAN.replace(",", " ,\xa0").replace("\n", " \n"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "title": "File and subject list, 2024\n\n" + CLEAN,
    "header spelling": CLEAN.replace("path,subject,", "File Name,SubjectID,"),
    "path case": CLEAN.replace("raw/b.edf", "RAW\\B.EDF"),
    "another machine": CLEAN.replace("raw/", "D:\\lab\\Study\\raw\\"),
    "own column": CLEAN.replace("label\n", "label,age\n").replace("drowsy", "drowsy,31"),
    "floats": CLEAN.replace(",1,", ",1.0,"),
}


@pytest.mark.parametrize("form", SAVED)
def test_any_way_of_saving_gives_the_clean_result(tmp_path, form):
    files = [put(tmp_path / "study/raw" / name, "") for name in ("José.edf", "b.edf")]
    entries = read_manifest(put(tmp_path / "study/list.csv", SAVED[form]))
    assert all(entry.path.samefile(file) for entry, file in zip(entries, files, strict=True))
    assert [(entry.subject, entry.session, entry.label) for entry in entries] == [
        ("José Müller", "1", "éveillé"),
        ("007", "2", "drowsy"),
    ]


def test_a_workbook_keeps_the_zeros_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in (["Study A"], [], ["Path", "Subject"], ["a.edf", 7], ["b.edf", 8.0]):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(tmp_path / "m.xlsx")
    entries = read_manifest(tmp_path / "m.xlsx")
    assert [(e.subject, e.origin) for e in entries] == [
        ("007", "m.xlsx, line 4"),
        ("8", "m.xlsx, line 5"),
    ]


def test_label_files_overrides_missing_files_and_one_spelling_for_a_subject(tmp_path):
    text = "path,subject,labels,cnt_bits,unit\na.cnt,S1,x.csv; y.csv,32,µV\nb.cnt,s1,,,\n"
    first, second = read_manifest(put(tmp_path / "m.csv", text))
    assert first.label_files == (tmp_path / "x.csv", tmp_path / "y.csv")
    assert (first.reading, second.reading) == ({"cnt_bits": 32, "unit": "uV"}, {})
    assert (second.path, second.subject, second.label) == (tmp_path / "b.cnt", "S1", None)


def test_a_missing_file_is_never_swapped_for_a_namesake(tmp_path):
    put(tmp_path / "rest.edf", "")
    (entry,) = read_manifest(put(tmp_path / "m.csv", "path,subject\nC:\\S2\\rest.edf,S2\n"))
    assert not entry.path.exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("path,who\na,b\n", "no 'subject' column"),
        ("", "no 'path' column"),
        ("path,subject\n", "no recordings"),
        ("path,subject\n\na,\n", "line 3: the subject is empty"),
        ("path,subject,lable\na,b,c\n", "Did you mean 'label'"),
        ("path,subject,subject\na,b,c\n", "two columns"),
        ("path,subject\na,Doe, J\n", "line 2: it has 3 cells"),
        ('path,subject\na,"b\nc,d\n', "line 2: a quote is never closed"),
        ("path,subject,cnt_bits\na,b,24\n", "line 2: cnt_bits"),
        ("path,subject,unit\na,b,ohm\n", "line 2: the unit"),
        (b"path,subject\na,\x98\xb0\x81\n", "line 2: its encoding"),
        (b"path,subject\n\x01\x02", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"PK\x03\x04", "not a readable xlsx"),
    ],
)
def test_mistakes_are_named(tmp_path, content, message):
    with pytest.raises(WakefulError, match=rf"m\.csv.*{message}"):
        read_manifest(put(tmp_path / "m.csv", content))


def test_central_european_letters(tmp_path):
    assert read_text(put(tmp_path / "a.txt", "Wałęsa".encode("cp1250"))) == "Wałęsa"


def test_limits(tmp_path, monkeypatch):
    path = put(tmp_path / "m.csv", "path,subject\n" + "a,b\n" * 4)
    monkeypatch.setattr(tables, "MAX_ROWS", 3)
    with pytest.raises(WakefulError, match="more than 3 rows"):
        read_manifest(path)
    monkeypatch.setattr("wakeful.text.MAX_TEXT_BYTES", 10)
    with pytest.raises(WakefulError, match="limit for a text file"):
        read_manifest(path)
