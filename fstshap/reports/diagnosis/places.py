"""What a diagnosis says of a grammar's source."""

from fstshap.reports.blocks import Block, Paragraph, Piece, Texts
from fstshap.reports.diagnosis.derivations import derivation_blocks
from fstshap.reports.escape import excerpt
from fstshap.results.diagnosis import Diagnosis


def source_blocks(diagnosis: Diagnosis) -> list[Block]:
    """Return the derivations, and then the places to change. Without source there is nothing."""
    blocks = list(derivation_blocks(diagnosis))
    if diagnosis.places:
        blocks = (
            [Paragraph("In the source", "heading"), *blocks]
            if diagnosis.rival_derivation
            else blocks
        )
        blocks.append(Paragraph("Where to change it, likeliest first", "heading"))
    for number, place in enumerate(diagnosis.places, 1):
        where = place.file if place.line is None else f"{place.file}:{place.line}"
        rows = [(f"place {number}", where), ("  line", place.text), ("  why", place.why)]
        shown = [(label, excerpt(text.replace("\t", "  "), 300)) for label, text in rows if text]
        blocks.append(Texts([(label, [Piece(text)]) for label, text in shown]))
    if diagnosis.places:
        advice = "run fstshap fix, which tries such changes on your whole suite."
        blocks.append(Paragraph(advice, "advice"))
    return blocks
