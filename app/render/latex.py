"""Sections as LaTeX, with booktabs tables. Users' text stays text, and whatever pdfLaTeX cannot set is spelled out."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from fuzzylot.render.sections import Section, printable

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau"
_GREEK += " upsilon phi chi psi omega"
_IN_MATHS = {chr(0x3B1 + k): f"\\{name}" for k, name in enumerate(_GREEK.split()) if name != "-"}
_IN_MATHS |= {
    "Γ": r"\Gamma",
    "Δ": r"\Delta",
    "Θ": r"\Theta",
    "Λ": r"\Lambda",
    "Π": r"\Pi",
    "Σ": r"\Sigma",
    "Φ": r"\Phi",
}
_IN_MATHS |= {"Ω": r"\Omega", "−": "-", "·": r"\cdot", "×": r"\times", "≤": r"\le", "≥": r"\ge", "∫": r"\int", "′": "'"}
_IN_MATHS |= {"²": "^2", "³": "^3", "±": r"\pm", "∞": r"\infty", "√": r"\surd", "<": "<", ">": ">", "|": "|"}
_IN_TEXT = {character: f"\\{character}" for character in "&%$#_{}"} | {"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\`{}"}
_IN_TEXT |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''"}
_AS_THEY_ARE = "€£–—‘’“”…ŁłŒœŠšŽžČčĆćŃńŚśŹźŻżĞğŞşİıŐőŰűŘřĚě"
_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,booktabs}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\raggedright
\begin{document}
"""


def text(words: str) -> str:
    def one(character: str) -> str:
        if character in _IN_TEXT or character in _IN_MATHS:
            return _IN_TEXT.get(character) or f"${_IN_MATHS[character]}$"
        is_set = ord(character) < 0x100 or character in _AS_THEY_ARE
        return character if is_set else f"(U+{ord(character):04X})"

    return "".join(map(one, unicodedata.normalize("NFC", printable(words))))


def _signed(words: str) -> str:
    """The text, with a true minus sign before each negative number."""
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", text(words))


def symbol(name: str) -> str:
    """A model's symbol, for use in mathematics. One such as T1 or Cv has a subscript."""

    def letters(part: str) -> str:
        plain = (c if re.fullmatch(r"[A-Za-z0-9 ()/+=,.'-]", c) else None for c in part)
        return "".join(
            p or (f"{_IN_MATHS[c]} " if c in _IN_MATHS else rf"\text{{{text(c)}}}") for c, p in zip(part, plain)
        )

    if re.fullmatch(r"[^\W\d_][^\W_]{1,2}", name):
        return f"{letters(name[0]).strip()}_{{{letters(name[1:]).strip()}}}"
    return letters(name).strip()


def tabular(section: Section, symbols: Mapping[str, str] | None = None) -> str:
    """A cell that is one of the names in `symbols` is set as its symbol."""

    def cell(words: str) -> str:
        if symbols and symbols.get(words):
            return f"${symbol(symbols[words])}$"
        return _signed(words)

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(cell, cells)) + r" \\"

    columns = "".join("r" if is_numeric else "l" for is_numeric in section.numeric())
    head = [line(section.header), r"\midrule"] if section.header else []
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *head, *map(line, section.cells()), r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}"])


def tables(sections: Sequence[Section], symbols: Mapping[str, str]) -> str:
    """A table for each section that has rows, for a paper to take in with \\input."""
    parts = [r"% These tables need \usepackage{booktabs}."]
    for section in (section for section in sections if section.rows):
        caption = text(" ".join([re.sub(r"(?<=\w)$", ".", section.title), *section.text]))
        notes = [rf"\par\smallskip{{\footnotesize {text(' '.join(section.after))}\par}}"] if section.after else []
        parts += [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{caption}}}",
            tabular(section, symbols),
        ]
        parts += [*notes, r"\end{table}", ""]
    return "\n".join(parts)


def article(sections: Sequence[Section]) -> str:
    """A whole document of these sections. The first one's title is that of the document."""
    body: list[str] = []
    for section in sections:
        body += [rf"\{'sub' * bool(body)}section*{{{_signed(section.title)}}}"] if section.title else [r"\bigskip"]
        table = [rf"{{\small {tabular(section)}}}"] if section.rows else []
        body += [*map(_signed, section.text), *table, *map(_signed, section.after)]
    return document(body)


def document(body: Sequence[str]) -> str:
    """A whole document of these paragraphs, which are LaTeX already."""
    return _PREAMBLE + "\n\n".join(body) + "\n\\end{document}\n"
