"""The first rows of a table, and the questions that finding its title and its header both ask."""

from collections import Counter
from itertools import zip_longest

from e2m.tables.cells import tidy
from e2m.tables.likeness import Cell, Excerpt, column_of, is_evasion, names_its_ticks
from e2m.tables.table import Record

PLAUSIBLE, CONVINCING = 2, 3  # points for a row being part of the header; see `Top.header_points`


def extent(row: list[str]) -> int:
    """Return a row's length without its trailing blanks."""
    return max(d for d, cell in enumerate(row, 1) if cell or d == 1)


def joined_names(rows: list[list[str]]) -> list[str]:
    """Name each column by its top heading, and by those below only as far as it needs them.

    >>> joined_names([["Age", "Pies", ""], ["years", "Apple", "Pecan"]])
    ['Age', 'Pies - Apple', 'Pies - Pecan']
    """
    names = rows[0]
    for row in rows[1:]:
        spread = list(names)
        for d in range(1, len(names)):  # a question spans the blank headings to its right
            if not names[d].strip() and row[d].strip():
                spread[d] = spread[d - 1]
        uses = Counter(map(tidy, spread))
        names = [
            name
            if name.strip() and uses[tidy(name)] == 1
            else " - ".join(filter(None, dict.fromkeys([tidy(name), tidy(part)])))
            for name, part in zip(spread, row, strict=True)
        ]
    return names


class Top(Excerpt):
    """The first rows that are not empty. `at` is always the position of one of them."""

    def __init__(self, records: list[Record]) -> None:
        super().__init__(records)
        self.width = Counter(map(len, reversed(self.rows))).most_common(1)[0][0]  # the usual one

    def has_data_cell(self, at: int) -> bool:
        return Cell.FAMILIAR in self.judge(at).values()

    def could_be_header(self, at: int, least: int) -> bool:
        """Whether no cell is like the data, and their `Cell` values add up to `least`."""
        cells = self.judge(at).values()
        return Cell.FAMILIAR not in cells and sum(cells) >= least

    def lacks_row_names(self, at: int) -> bool:
        """Whether it is a header with no cell for row names, as in R: `x,y` / `ann,1,2`."""
        body = self.rows[at + 1 :]
        if set(map(len, body)) != {len(self.rows[at]) + 1} or not any(row[-1] for row in body):
            return False
        are_decimals = all(len(row) == 2 and "".join(row).isdigit() for row in body)  # such as 1,5
        are_names = len({row[0] for row in body} - {""}) == len(body) > 1
        return are_names and not are_decimals and not self.could_be_header(at + 1, Cell.FOREIGN)

    def header_points(self, start: int, at: int) -> int:
        """Score row `at` for continuing the header that begins at `start`.

        Only what no respondent would write earns points. Anyone may type a new label, or a word
        where others gave a number, so such cells count only if they are many.
        """
        row, cells, body = self.rows[at], self.judge(at), self.rows[at + 1 :]
        above = list(zip_longest(*self.rows[start:at], fillvalue=""))  # each column's headings
        if len(row) > max(len(above), self.width):
            return 0
        above += [("",)] * (len(row) - len(above))
        kinds, uses = Counter(cells.values()), Counter(above)
        odd = {d: row[d] for d, cell in cells.items() if cell > Cell.SILENT}  # unlike their columns

        # `Pies,` above `Apple,Pecan`: it names columns whose own headings are blank or shared.
        nameless = {d for d, x in enumerate(above) if not any(x) or uses[x] > 1}
        new_names = {
            row[d]
            for d in cells
            if {d, d + 1} & nameless and (d in odd or names_its_ticks(row[d], column_of(body, d)))
        }
        under_blanks = [column_of(body, d) for d, text in enumerate(row) if not text]
        lacks_what_all_have = any(len(x) > 1 and all(x) for x in under_blanks)
        if lacks_what_all_have and all(row[d] == "-" and self.holds_values(d, body) for d in cells):
            return CONVINCING  # `,-,-` gives the units of numbers that have none
        fills_blank_heading = len(odd) > 2 and any(d and not any(above[d]) for d in odd)
        return (
            3 * kinds[Cell.UNIT]  # `kg`
            + 2 * kinds[Cell.CAPTION]  # `How old are you?`
            + len(new_names)
            # `your age` under `age`
            + sum(any(len(x) > 2 and x in text for x in above[d]) for d, text in odd.items())
            + (fills_blank_heading or (lacks_what_all_have and bool(new_names)))
            + any(len(row[d].split()) > 3 for d in cells if cells[d] == Cell.FOREIGN)  # a sentence
            + max(len(set(odd.values())) - 3, 0)
            - 3 * kinds[Cell.FAMILIAR]
            - 2 * len(set(filter(is_evasion, row)) - new_names - {"-"})  # `prefer not to say`
        )
