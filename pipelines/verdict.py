"""What a design that does not pay means for its site, in the terminal's and the report's words."""

from pipelines.document import Document


def caveat(document: Document) -> str:
    """Empty for a plant that pays, and for a given or a series plant, which has no bound."""
    if document["npv_usd"] > 0 or not (bound := document.get("bound")):
        return ""
    finding = "No plant pays here" if bound["npv_usd"] < 0 else "No plant that pays was found"
    size = ", and is the smallest allowed" if document["stacks"] == 1 else ""
    return (
        f"{finding} at these prices. Of those tried, this one loses least{size}; a larger one may "
        "have a much lower LCOE. For the price at which the site pays, run redplant study with "
        "--break-even electricity_price."
    )
