"""Tables as LaTeX. They need the packages array, booktabs and longtable."""

import re

from experiments.report.content import Cell, Table

_SYMBOLS = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # After \\ or a rule, a bare [ or * would be read as that command's argument.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "α": r"$\alpha$",
        "²": r"\textsuperscript{2}",
        "†": r"\dag{}",
        "‡": r"\ddag{}",
        "“": "``",
        "”": "''",
        "±": r"$\pm$",
        "½": "1/2",
        "×": r"$\times$",
        "−": "$-$",
        "–": "--",
    }
)
_MARKS = {"best": "textbf", "second": "underline", "yes": "textbf", "no": "textbf"}
# More columns than this overrun a landscape page at the usual size.
_MOST_COLUMNS = 12


def escape(text: str) -> str:
    escaped = " ".join(text.split()).translate(_SYMBOLS)
    # A web address has no space to end a line at.
    return re.sub(r"https?://\S+", lambda url: url[0].replace("/", r"/\allowbreak{}"), escaped)


def table(content: Table) -> str:
    count = len(content.header)
    columns = "l" * content.labels + "r" * (count - content.labels)
    if content.is_prose:
        width = rf"\dimexpr\linewidth/{count}-2\tabcolsep\relax"
        columns = rf"*{{{count}}}{{>{{\raggedright\arraybackslash}}p{{{width}}}}}"
    size = r"\tiny\setlength{\tabcolsep}{2pt}" if count > _MOST_COLUMNS else r"\footnotesize"
    header = [r"\toprule", _line([Cell(name) for name in content.header]), r"\midrule"]
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}.",
        rf"\begingroup{size}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{escape(content.caption)}}}\\",
        *header,
        r"\endfirsthead",
        *header,
        r"\endhead",
        *map(_line, content.cells),
        r"\bottomrule",
        r"\end{longtable}",
        *(rf"\noindent {escape(note)}\par" for note in content.notes),
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def tabular(content: Table) -> str:
    """Return a bare `tabular`, which needs no package. The caption and notes become comments."""
    columns = "l" * content.labels + "r" * (len(content.header) - content.labels)
    lines = [
        *(f"% {escape(text)}" for text in (content.caption, *content.notes)),
        rf"\begin{{tabular}}{{{columns}}}",
        *[r"\hline", _line([Cell(name) for name in content.header]), r"\hline"],
        *map(_line, content.cells),
        *[r"\hline", r"\end{tabular}"],
    ]
    return "\n".join(lines) + "\n"


def _line(cells: list[Cell]) -> str:
    texts = [
        rf"\{_MARKS[mark]}{{{escape(text)}}}" if mark in _MARKS else escape(text)
        for text, mark, _ in cells
    ]
    return " & ".join(texts) + r" \\"
