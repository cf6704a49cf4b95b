"""Takes a second look at a refused input, and suggests only those flags that it has tried."""

import dataclasses
import re
from collections.abc import Callable, Iterator
from typing import Any

from mpma_jax.formats.reading.base.hints import ReadingOptions
from mpma_jax.formats.reading.base.part import Part
from mpma_jax.formats.reading.base.refusal import (
    FORMATS,
    Kind,
    NearMiss,
    Offer,
    Refusal,
    caught,
    unreadable,
)
from mpma_jax.formats.reading.decide.attempt import attempt
from mpma_jax.problem.growing import grown
from mpma_jax.problem.instance import Instance

Retry = Callable[[dict[str, Any]], Instance | Refusal]  # under some more flags
_LINES_SAMPLED = 20
_CHOICES = Offer({"choices": True}, "if cells list the symbols that they allow")
_HALF_A_CALL = re.compile(r"^[^()]*\)|\([^()]*$")
_SETTING = re.compile(r"[{}=]|:$|\w:\w*[a-z]")


def _that_work(retry: Retry, offer: Offer) -> Iterator[tuple[Offer, Instance]]:
    """Yields the offer if it gives an instance, or else with each further offer that then does."""
    outcome = retry(offer.flags)
    if isinstance(outcome, Instance):
        yield offer, outcome
        return
    for flags, when in outcome.offers:
        if not flags.keys() & offer.flags.keys():
            both = Offer(offer.flags | flags, ", ".join(filter(None, (offer.when, when))))
            if isinstance(instance := retry(both.flags), Instance):
                yield both, instance


def _working(retry: Retry, offers: tuple[Offer, ...]) -> tuple[Offer, ...]:
    """Returns the offers that lead to an instance, and of those with equal flags only the first."""
    by_flags: dict[str, Offer] = {}
    for each in offers:
        for offer, _ in _that_work(retry, each):
            by_flags.setdefault(str(Offer(offer.flags)), offer)
    return tuple(by_flags.values())


def _with_note(instance: Instance, note: str) -> Instance:
    return dataclasses.replace(instance, notes=(note, *instance.notes))


def _is_like_a_grid(outcome: Instance | Refusal) -> bool:
    if isinstance(outcome, Instance):
        return True
    return outcome.near_miss is not None and outcome.near_miss.has_few_words


def _only_sheet(retry: Retry, refusal: Refusal) -> Instance | Refusal:
    """Reads a workbook's only sheet that holds a grid. A grid with a mistake counts as one too."""
    outcomes = {offer.flags["sheet"]: retry(offer.flags) for offer in refusal.offers}
    titles = [title for title, outcome in outcomes.items() if _is_like_a_grid(outcome)]
    if len(titles) != 1:
        return unreadable(f"{refusal}; pick one with --sheet")
    title = titles[0]
    outcome = outcomes[title]
    if isinstance(outcome, Refusal):
        return unreadable(
            f"{refusal}; pick one with --sheet, as {title!r}, which is refused: {outcome}"
        )
    return _with_note(outcome, f"read the sheet {title!r}, the only one that holds a grid")


def _advice_on_choices(retry: Retry, refusal: Refusal) -> tuple[Offer, ...]:
    """Offers `--choices` if that works, unless it rests on one long number, which may be a typo."""
    rows = refusal.near_miss.sheet.rows if refusal.near_miss else []
    fields = {field for row in rows for field in row.fields if len(field) > 1}
    if rows and not fields:
        return ()
    least = 1 if any("/" in field or field.lower().startswith("not") for field in fields) else 2
    return tuple(
        offer
        for offer, instance in _that_work(retry, _CHOICES)
        if instance.allowed is not None and (~instance.allowed.all(2)).sum() >= least
    )


def _is_code(miss: NearMiss) -> bool:
    rows = [row.fields for row in miss.sheet.rows[:_LINES_SAMPLED] if any(row.fields)]
    signs = [_HALF_A_CALL] if miss.has_shape else [_HALF_A_CALL, _SETTING]
    return any(2 * sum(any(map(sign.search, row)) for row in rows) > len(rows) for sign in signs)


def _last_word(retry: Retry, refusal: Refusal) -> str:
    """Returns the end of the message for a grid of the wrong shape, when no flag would help."""
    for offer in refusal.offers:
        if "symbols" in offer.flags:
            return f"nor is it a legal rectangle: {retry(offer.flags)}"
    return f"if it is in another format, {FORMATS}"


def _advised(retry: Retry, refusal: Refusal, miss: NearMiss) -> Refusal:
    """Returns the refusal, with advice, of a sheet in which no reading is both legal and sure."""
    advice = _working(retry, refusal.offers) or _working(retry, miss.last_resorts)
    if not (advice or miss.has_shape):
        return unreadable(f"{refusal}; {_last_word(retry, refusal)}")
    if advice and all(offer.flags.keys() == {"labels"} for offer in advice):
        cause = f"{miss.sheet.source}: its first row or column is illegal as givens"
        return Refusal(Kind.GRID_FOUND, cause, advice=advice)
    has_found_it = miss.blames_a_cell or any("cells" in offer.flags for offer in advice)
    return Refusal(Kind.GRID_FOUND if has_found_it else Kind.NO_GRID, refusal.cause, advice=advice)


def second_look(part: Part, options: ReadingOptions, refusal: Refusal) -> Instance | Refusal:
    """Returns the instance if there is no real doubt, and else the refusal with advice."""

    def retry(flags: dict[str, Any]) -> Instance | Refusal:
        tried = caught(dataclasses.replace, options, **flags)
        if isinstance(tried, Refusal):
            return tried
        outcome = attempt(part, tried)
        if isinstance(outcome, Instance) and tried.order is not None:
            larger = caught(grown, outcome, tried.order)
            return larger if isinstance(larger, Refusal) else outcome
        return outcome

    if refusal.kind is Kind.UNREADABLE:
        return refusal
    if refusal.kind is Kind.SEVERAL_SHEETS:
        return _only_sheet(retry, refusal)
    may_list_choices = not options.choices and refusal.kind is not Kind.TIE
    if may_list_choices and (advice := _advice_on_choices(retry, refusal)):
        return Refusal(Kind.DOUBT, refusal.cause, advice=advice)
    miss = refusal.near_miss
    if miss and _is_code(miss):
        cause = "looks like code or settings, and not like a grid"
        return unreadable(f"{part.source}: {cause}; {FORMATS}")
    outcome = attempt(part, options, searches_inside=True) if miss else refusal
    if isinstance(outcome, Instance):
        return outcome
    if outcome.near_miss:
        return _advised(retry, outcome, outcome.near_miss)
    return dataclasses.replace(outcome, advice=_working(retry, outcome.offers))


def read_one(part: Part, options: ReadingOptions) -> Instance | Refusal:
    """Reads a part as one grid, and takes a second look if that is refused."""
    outcome = attempt(part, options)
    return outcome if isinstance(outcome, Instance) else second_look(part, options, outcome)
