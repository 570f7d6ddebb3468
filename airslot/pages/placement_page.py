"""The page of a placement."""

from airslot.pages.page import Page, Section
from airslot.pages.placement_text import as_toml, pasting_advice, placement_conclusion, step_table
from airslot.pages.site_page import site_sections
from airslot.results.placement import Placement
from airslot.wording import with_parameters


def placement_page(found: Placement) -> Page:
    sections = [
        Section("The numbers that were tried", tables=[step_table(found)]),
        *site_sections(found.served, found.devices, found.groups),
    ]
    if found.added:
        text = pasting_advice(found)
        sections.insert(2, Section("The new access points", text, code=as_toml(found)))
    title = f"Access points for {with_parameters(found.scheduler, found.parameters)}"
    return Page(title, placement_conclusion(found), found.warnings, sections)
