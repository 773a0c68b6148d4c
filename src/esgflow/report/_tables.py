"""A table is written as HTML here. The templates' loops would take a third of a report of many funds."""

from markupsafe import Markup, escape

from esgflow.report._blocks import Cell, TableBlock


def as_table(block: TableBlock) -> Markup:
    """Return a table's HTML, with every text escaped."""
    header = "".join(f"<th{_classes(cell)}>{escape(cell.text)}</th>" for cell in block.header)
    return Markup(f"<table><thead><tr>{header}</tr></thead><tbody>{''.join(map(_row, block.rows))}</tbody></table>")


def _row(cells: list[Cell]) -> str:
    start = '<tr class="total">' if cells[0].text in ("Total", "Others") else "<tr>"
    return start + "".join(f"<td{_classes(cell)}>{_contents(cell)}</td>" for cell in cells) + "</tr>"


def _classes(cell: Cell) -> str:
    return ' class="n"' if cell.is_number else ' class="long"' if cell.is_long else ""


def _contents(cell: Cell) -> str:
    text = str(escape(cell.text))
    if cell.bar is not None:
        return f'<span class="bar{" minus" * (cell.bar < 0)}" style="--size:{abs(cell.bar)}">{text}</span>'
    return f'<span class="tag {cell.tone}">{text}</span>' if cell.tone else text
