"""The tree of normal equations gives what one dense solution would."""

import base64
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from humpctl.survey.information import Evidence, Information
from humpctl.survey.stored import StoredSurvey, packed, restored
from humpctl.survey.unknowns import Unknowns
from humpctl.yard.loading import load_yard
from tests.helpers import edited_yard, one_position_yard


def filled(yard):
    """With random evidence. Returns it, and the dense posterior's means and covariance."""
    unknowns, rng = Unknowns(yard), np.random.default_rng(0)
    information, matrix = Information(unknowns), np.diag(unknowns.sigmas**-2.0)
    for track, leaf in unknowns.leaves.items():
        design = rng.normal(size=(12, len(leaf.path))) / unknowns.sigmas[leaf.path]
        information.add(Evidence(track, design.T @ design, design.T @ rng.normal(size=12)))
        matrix[np.ix_(leaf.path, leaf.path)] += design.T @ design
    return information, np.linalg.solve(matrix, information.vector), np.linalg.inv(matrix)


def solved(information):
    return information.solve(information.unknowns.sigmas)


@pytest.mark.parametrize("name", ["reference", "small", "one position"])
def test_it_agrees_with_a_dense_solution(name):
    information, means, covariance = filled(one_position_yard() if name == "one position" else load_yard(name))
    posterior, weights = solved(information), np.random.default_rng(1).normal(size=len(means))
    assert posterior.means == pytest.approx(means, abs=1e-9)
    assert posterior.sigmas == pytest.approx(np.sqrt(np.diag(covariance)))
    assert posterior.sigma_of(weights) == pytest.approx(np.sqrt(weights @ covariance @ weights))


@pytest.mark.parametrize("place", ["Ash", "king"])
def test_forgetting_a_place_leaves_the_rest_as_it_was(small_yard, place):
    information, _, _ = filled(small_yard)
    unknowns, before = information.unknowns, solved(information)
    numbers = unknowns.of_track(place) if place in small_yard.routes else unknowns.of_section(place)
    information.forget(numbers, unknowns.sigmas, keep_means=False)
    after, gone = solved(information), np.isin(np.arange(len(unknowns.items)), numbers)
    assert before.means[gone].all()
    assert after.means == pytest.approx(np.where(gone, 0, before.means), abs=1e-6)
    assert after.sigmas == pytest.approx(np.where(gone, unknowns.sigmas, before.sigmas), rel=1e-4)


def test_it_is_stored_and_restored(small_yard):
    information, means, _ = filled(small_yard)
    assert solved(restored(packed(information), Unknowns(small_yard))).means == pytest.approx(means, abs=1e-7)


def test_it_outlasts_a_corrected_drawing_and_a_lost_track(yard, tmp_path):
    information = Information(Unknowns(yard))
    number, path = information.unknowns.number("joint", "sw1", "start"), information.unknowns.leaves["1"].path
    design = 100.0 * (path == number)
    information.add(Evidence("1", np.outer(design, design), design * 100 * 0.5))
    moved = load_yard(edited_yard(tmp_path, "from_m = 81.87", "from_m = 82.17"))
    for other, expected_m in ((moved, 0.2), (replace(yard, routes=dict([*yard.routes.items()][:5])), 0.5)):
        unknowns = Unknowns(other)
        means = solved(restored(packed(information), unknowns)).means
        assert means[unknowns.number("joint", "sw1", "start")] == pytest.approx(expected_m, abs=1e-3)


@pytest.mark.parametrize(
    "spoil", [lambda text: text[:-40], lambda text: "?" + text, lambda _: base64.b64encode(b"x").decode()]
)
def test_damaged_equations_are_refused(small_yard, spoil):
    with pytest.raises(ValidationError, match="damaged"):
        StoredSurvey(equations=spoil(packed(filled(small_yard)[0])))
