"""The doubt of a matching, as it reaches the review and the total."""

from collections import Counter
from itertools import permutations
from math import lgamma

import numpy as np
import pandas as pd
import pytest

from uncounted import link, recapture
from uncounted.link.draws import Doubts

ON = ["first_name", "surname", "father_name", "birth_year", "residence"]


@pytest.fixture(scope="module")
def noisy():
    frames = link.simulate.lists(600, errors=0.4, blunders=0.1, language="latin", seed=11)
    return frames, link.match(link.read(frames, ON, ["sex"]))


def test_draws_follow_the_posterior_where_it_can_be_enumerated():
    """Two lists of three. Patterns have a Dirichlet(1/2) prior, and matched records are paired in
    any order, so m matches weigh the product of their ratios times G(m + 1/2) G(3 - m + 1/2)^2."""
    ratio = np.array([[4.0, 1.0, 0.2], [2.0, 0.5, 0.1], [0.3, 0.1, 9.0]])
    exact = np.zeros(4)
    partners = {p[:3] for p in permutations([0, 1, 2, None, None, None])}
    for partner in partners:
        ratios = [ratio[a, b] for a, b in enumerate(partner) if b is not None]
        m = len(ratios)
        exact[m] += np.prod(ratios) * np.exp(lgamma(m + 0.5) + 2 * lgamma(3.5 - m))
    a, b = np.divmod(np.arange(9), 3)
    edges = pd.DataFrame({"a": a, "b": b + 3, "ratio": ratio.ravel(), "odds": np.inf})
    doubts = Doubts(np.repeat([0, 1], 3), np.arange(6), np.arange(6), edges, [], 0.0)
    drawn = Counter(people[0b11] for people in doubts.draw(8000, np.random.default_rng(1)))
    assert [drawn[m] / 8000 for m in range(4)] == pytest.approx(exact / exact.sum(), abs=0.03)


def test_every_matching_holds_every_record_once(noisy):
    frames, linkage = noisy
    for table in linkage.matchings(10):
        assert (table.pop("count") @ table).tolist() == [len(frame) for frame in frames]


def test_the_drawn_people_hold_the_truth_where_the_suggested_are_too_many(noisy):
    frames, linkage = noisy
    truth = pd.concat(frames)["person"].nunique()
    drawn = recapture.total_over(linkage.matchings(40))
    assert drawn["seen"].min() <= truth <= drawn["seen"].max()
    assert abs(drawn["seen"].mean() - truth) < len(linkage.histories()) - truth
    assert any("would hide about" in note for note in linkage.notes)


def test_decisions_bind_every_matching(match):
    lists = ["Maria,Lopez,F", "Peter,Brown,M"], ["Marta,Lopez,F", "Walter,Zimmer,M"]
    for answer, people in (("yes", 9), ("no", 10)):
        decided = match(*lists, reviews=match(*lists).review().assign(decision=answer))
        assert np.median([table["count"].sum() for table in decided.matchings()]) == people


def test_the_review_opens_with_the_pairs_that_move_the_total(noisy):
    review = noisy[1].review()
    assert review["effect"].iloc[0] == review["effect"].max()
    first, last = np.array_split(review["effect"].to_numpy(), 2)
    assert first.mean() > 2 * last.mean()
